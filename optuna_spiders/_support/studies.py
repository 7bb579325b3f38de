"""Helpers for the studies that the package creates on the user's behalf."""

from __future__ import annotations

from typing import Any

import optuna


def create_quietly(**arguments: Any) -> optuna.Study:
    """Call `optuna.create_study` without logging that a study was created."""
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(max(verbosity, optuna.logging.WARNING))
    try:
        return optuna.create_study(**arguments)
    finally:
        optuna.logging.set_verbosity(verbosity)


def check_sampler(sampler: object) -> None:
    if sampler is not None and not isinstance(sampler, optuna.samplers.BaseSampler):
        raise TypeError(f"sampler must be an Optuna sampler or None, got {sampler!r}")
