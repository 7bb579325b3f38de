"""Conversions of a search's saved state that checkpoints and snapshots both need."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from optuna_spiders._base.state import rename_keys

_NUMBERED_TERMS = ("improvement", "feasibility", "success", "cost")
# The initial state of the hyperparameter that checkpoint 6 and snapshot 3 added to each kernel.
_ADDED_TO_KERNELS = {"logs": -1.2, "ascent.mean": 0.0, "ascent.square": 1.0}


def add_partial_results(state: Mapping[str, Any]) -> dict[str, Any]:
    """Convert the state in checkpoint 5 or snapshot 2, which had no column for the work done."""
    converted = dict(state)
    for key, array in state.items():
        if key.endswith(".variances"):  # an engine's results are all measured
            del converted[key]
            converted[key.removesuffix("variances") + "work"] = np.ones(len(array))
        elif match := re.search(r"\.kernels\.\d+\.(logs|ascent\.mean|ascent\.square)$", key):
            converted[key] = np.append(array, _ADDED_TO_KERNELS[match[1]])
    return converted


def convert_guided(state: Mapping[str, Any], prefix: str, objectives: int) -> dict[str, Any]:
    """Convert the guided search's state in checkpoint 3 or snapshot 1 to the current format."""
    converted = name_terms(state, prefix)
    if (values := converted.pop(f"{prefix}audit.false_values", None)) is not None:
        # A refuted value used to stand for that value in every objective.
        converted[f"{prefix}audit.false_results"] = values[:, None].repeat(objectives, axis=1)
    return converted


def name_terms(state: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    """Key the terms by name. Checkpoint 3 and snapshot 1 keyed them by their position."""
    terms = f"{prefix}surrogate.terms."
    return rename_keys(
        state, {f"{terms}{n}": terms + name for n, name in enumerate(_NUMBERED_TERMS)}
    )
