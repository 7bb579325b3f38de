"""Reads what version 1 of a stored search kept on its study and its trials."""

from __future__ import annotations

from typing import Any

WITH_CALLABLES = "~"  # starts the digest of an input that holds a callable
_REFIT_FACTOR = 1.15  # each fold stopped by itself, and the refit got so many times their mean


def forget_code(stored: dict[str, Any], part: str, now: dict[str, str]) -> dict[str, str]:
    """Return a setup's digests. Version 1 hashed callables' bytecode, so those count as equal."""
    digests: dict[str, str] = stored[part]
    if stored["version"] != 1:
        return digests
    return digests | {n: now[n] for n in digests if now.get(n, "").startswith(WITH_CALLABLES)}


def upgrade_setup(stored: dict[str, Any]) -> dict[str, Any]:
    """Return the setup as it is today. Its space did not yet depend on the table or the model."""
    return {"is_large": False, "unlimited_last": False} | stored


def upgrade_folds(stored: dict[str, Any], n_splits: int) -> dict[str, Any]:
    """Return a trial's folds as they are today: all in one stage, and with one number of rounds."""
    if stored["version"] != 1:
        return stored
    folds = stored["folds"]
    if rounds := [each["rounds"] for each in folds.values() if each["rounds"] is not None]:
        settled = max(1, round(_REFIT_FACTOR * sum(rounds) / len(rounds)))
        folds = {fold: each | {"rounds": settled} for fold, each in folds.items()}
        if stored["ending"] is None:  # they cannot be joined with folds that are scored by rounds
            folds = {}
    return stored | {"folds": folds, "stage": [range(n_splits), 1.0], "has_companions": not folds}
