"""Converts the attributes in older pickles of samplers, searches, comparisons and problems."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

Attributes = dict[str, Any]

# The attributes that later releases added, with the values that an older object stands for.
ADDED_TO_PROBLEMS: Attributes = {"n_objectives": 1, "reference_point": None, "_lookup": None}
_ADDED_TO_SEARCHES: Attributes = {
    **dict.fromkeys(["n_points", "timeout", "racing", "fit_timeout", "storage", "study_name"]),
    "ensemble": False,
    "progress": False,
}


def read_first_sampler(attributes: Attributes) -> tuple[int, Attributes]:
    """Remove a version 1 sampler's settings, which were an object, and return them as a dict."""
    settings = attributes.pop("_settings")
    names = ("seed", "mode", "budget", "surrogate", "population_size", "options")
    return 1, {name: getattr(settings, name) for name in names} | {"startup": None}


def read_prior(arguments: Attributes) -> Any:
    """Return a pickled sampler's prior. Before version 4 it had none, and so gets the default."""
    prior = arguments.get("prior", "auto")
    # A search used to put its parameters' models, as a tuple, in place of the default.
    return "auto" if isinstance(prior, tuple) else prior


def upgrade_search(attributes: Attributes) -> Attributes:
    """Return the attributes of a pickled `SpiderSearchCV` of any release, as they are today."""
    upgraded = _ADDED_TO_SEARCHES | attributes
    n_iter = upgraded["n_iter"]
    if type(n_iter) is np.int32 and n_iter == 50:  # release 0.4.0 marked the default so
        upgraded["n_iter"] = "auto"
    if "study_" in upgraded and "_meanings" not in upgraded:
        labels = {label for trial in upgraded["study_"].get_trials(False) for label in trial.params}
        upgraded["_meanings"] = {label: _read_label(label) for label in labels}
    return upgraded


def _read_label(label: str) -> tuple[str, bool]:
    """Return what a study's parameter stands for. Older searches kept that only in its name."""
    name = re.sub(r"^\d+: | \((index|choice|quantile)\)$", "", label)
    return name, label.endswith(name)


def add_trace_columns(comparison: Any, traces: dict[Any, Attributes]) -> None:
    """Give a pickled comparison the columns that it used to keep apart from its rows."""
    if not traces or not {"method", "problem", "run"} <= set(comparison.columns):
        return
    keys = list(zip(comparison["method"], comparison["problem"], comparison["run"], strict=True))
    for name in [n for n in ("x", "convergence", "diversity") if n not in comparison.columns]:
        column = np.empty(len(keys), dtype=object)
        for place, key in enumerate(keys):
            column[place] = traces[key][name] if key in traces else np.empty(0)
        comparison[name] = column
