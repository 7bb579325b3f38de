"""Reads what versions 1 and 2 of the tuning setup stored on a study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from optuna_spiders._base.identity import digest

_RUNS_KEY = "optuna_spiders:runs"


def read_baseline(trials: Sequence[Any]) -> dict[str, Any]:
    """Return the scales and reference points, which were the first trial's user attributes."""
    return dict(trials[0].user_attrs) if trials else {}


def read_runs(
    attributes: Mapping[str, Any], params: Mapping[str, Any], seeds: Sequence[int]
) -> Any:
    """Return a setting's outcomes, or None. One attribute held all, keyed also by their number."""
    runs, setting = attributes.get(_RUNS_KEY), sorted(params.items())
    if not runs:
        return None
    keys = (digest((setting, seeds[0], count)) for count in range(len(seeds), 0, -1))
    return next((runs[key] for key in keys if key in runs), None)


def list_changes(stored: str, now: str | None) -> list[str]:
    """Compare version 1's digests of a problem. `now` is None for a noisy one, which has none."""
    return [] if now in (stored, None) else ["name, bounds or values"]
