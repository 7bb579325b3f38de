"""Conversions of a search's saved state that checkpoints and snapshots both need."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from optuna_spiders._base.state import rename_keys

_NUMBERED_TERMS = ("improvement", "feasibility", "success", "cost")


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
