"""The papers' test functions, engineering designs and solar-cell fits.

`get` returns one problem by name, and `suite` a paper's list of them. `minimize`, `compare` and
`tune_algorithm` all accept a `Problem`.
"""

from optuna_spiders.problems._catalogue import get, names, suite, suite_names
from optuna_spiders.problems._problem import Problem

__all__ = ["Problem", "get", "names", "suite", "suite_names"]
