"""Reads the best settings that `benchmarks/learn_priors.py` found on public tables."""

from __future__ import annotations

import functools
import json
from importlib import resources
from typing import Any


@functools.cache
def _read_file() -> dict[str, Any]:
    text = resources.files(__package__).joinpath("priors.json").read_text(encoding="utf-8")
    models: dict[str, Any] = json.loads(text)["best_settings"]
    return models


def get_best_values(model: str, parameter: str) -> list[Any]:
    """Return a parameter's values in the best settings of all tables. It is empty if unknown."""
    return [value for value in _read_file().get(model, {}).get(parameter, ()) if value is not None]
