"""`python -m optuna_spiders`."""

import sys

from optuna_spiders._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
