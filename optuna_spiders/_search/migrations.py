"""Conversions of a search's saved state that checkpoints and snapshots both need."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from optuna_spiders._base.state import rename_keys

_NUMBERED_TERMS = ("improvement", "feasibility", "success", "cost")


def name_terms(state: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    """Key the terms by name. Checkpoint 3 and snapshot 1 keyed them by their position."""
    terms = f"{prefix}surrogate.terms."
    return rename_keys(
        state, {f"{terms}{n}": terms + name for n, name in enumerate(_NUMBERED_TERMS)}
    )
