"""The papers' test functions, engineering designs and solar-cell fits.

p = problems.get("welded_beam")
minimize(p).fun, p.best_known
"""

from optuna_spiders.problems._catalogue import get, names, suite, suite_names
from optuna_spiders.problems._problem import Problem

__all__ = ["Problem", "get", "names", "suite", "suite_names"]
