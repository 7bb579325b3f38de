"""Reads the best settings that `benchmarks/learn_priors.py` found on public tables."""

from __future__ import annotations

import functools
import json
from importlib import resources
from typing import Any


@functools.cache
def _read_file() -> dict[str, Any]:
    text = resources.files(__package__).joinpath("priors.json").read_text(encoding="utf-8")
    learnt: dict[str, Any] = json.loads(text)
    return learnt


def get_best_values(model: str, parameter: str) -> list[Any]:
    """Return a parameter's values in the best settings of all tables. It is empty if unknown."""
    values = _read_file()["best_settings"].get(model, {}).get(parameter, ())
    return [value for value in values if value is not None]


def get_first_values(model: str, parameter: str) -> list[float]:
    """Return a parameter's values in the settings to try first, if the model has such settings."""
    return list(_read_file()["first_settings"].get(model, {}).get(parameter, ()))
