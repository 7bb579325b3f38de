"""The package's logger. At DEBUG it explains the search's decisions."""

import logging

logger = logging.getLogger("optuna_spiders")
