"""Population optimizers as Optuna samplers and as an ask/tell engine."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from optuna_spiders._older_formats import names as _old_names

if TYPE_CHECKING:
    from optuna_spiders import problems, pv
    from optuna_spiders._compare.run import compare
    from optuna_spiders._diagnosis.diagnose import diagnose
    from optuna_spiders._diagnosis.report import Report
    from optuna_spiders._engine.engines import BWO, ESOA, IBWO, JSOA, MBWO, SWO
    from optuna_spiders._engine.minimize import minimize
    from optuna_spiders._engine.scipy_method import scipy_method
    from optuna_spiders._samplers.likely_best import likely_best
    from optuna_spiders._samplers.samplers import (
        BWOSampler,
        ESOASampler,
        IBWOSampler,
        JSOASampler,
        MBWOSampler,
        SWOSampler,
    )
    from optuna_spiders._search_cv.built_in import search_space
    from optuna_spiders._search_cv.search import SpiderSearchCV
    from optuna_spiders._tuning.tune import tune_algorithm

__version__ = "0.5.0"
__all__ = [
    "BWO",
    "ESOA",
    "IBWO",
    "JSOA",
    "MBWO",
    "SWO",
    "BWOSampler",
    "ESOASampler",
    "IBWOSampler",
    "JSOASampler",
    "MBWOSampler",
    "Report",
    "SWOSampler",
    "SpiderSearchCV",
    "compare",
    "diagnose",
    "likely_best",
    "minimize",
    "problems",
    "pv",
    "scipy_method",
    "search_space",
    "tune_algorithm",
]

# The module of each public name. They are imported on first use, so that a worker process starts
# quickly.
_HOMES = {
    **{name: "_engine.engines" for name in __all__ if name.isupper()},
    **{name: "_samplers.samplers" for name in __all__ if name.endswith("Sampler")},
    "SpiderSearchCV": "_search_cv.search",
    "search_space": "_search_cv.built_in",
    "compare": "_compare.run",
    "diagnose": "_diagnosis.diagnose",
    "Report": "_diagnosis.report",
    "likely_best": "_samplers.likely_best",
    "minimize": "_engine.minimize",
    "scipy_method": "_engine.scipy_method",
    "tune_algorithm": "_tuning.tune",
}

_old_names.install()

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in ("problems", "pv"):
            return importlib.import_module(f"{__name__}.{name}")
        if name in _HOMES:
            return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
