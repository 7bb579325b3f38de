"""Reads a space file, which names the variables, the objectives and the constraints in TOML."""

from __future__ import annotations

import math
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from optuna_spiders._base import checks
from optuna_spiders._base.variables import Variables
from optuna_spiders._support.sheets import files

_SECTIONS = ("variables", "objectives", "constraints")
_SIGNS = {"minimize": 1.0, "maximize": -1.0, "minimise": 1.0, "maximise": -1.0}


class SpaceFile(NamedTuple):
    """A checked space file.

    Attributes:
        signs: By objective, 1 to minimize it or -1 to maximize it.
        limits: By constrained result, its least and greatest allowed values.
    """

    variables: Variables
    signs: dict[str, float]
    limits: dict[str, tuple[float, float]]

    @property
    def results(self) -> list[str]:
        """The names of what a run measures. An objective may be constrained too."""
        return list({**self.signs, **self.limits})

    def to_values(self, results: Mapping[str, float]) -> list[float]:
        """Return a run's objectives, as values to minimize."""
        return [sign * results[name] for name, sign in self.signs.items()]

    def to_excesses(self, results: Mapping[str, float]) -> list[float]:
        """Return how far a run's results pass each limit, relative to the limit's size."""
        return [
            side * (results[name] - limit) / (abs(limit) or 1)
            for name, limits in self.limits.items()
            for side, limit in zip((-1, 1), limits, strict=True)
            if math.isfinite(limit)
        ]

    def to_objectives(self, values: Sequence[float]) -> dict[str, float]:
        """Undo `to_values`."""
        return {n: sign * v + 0.0 for (n, sign), v in zip(self.signs.items(), values, strict=True)}


def read_space_file(path: Path) -> SpaceFile:
    """Read and check a space file. An error starts with the file's name."""
    try:
        data = files.read_bytes(path)
        # The text is decoded again because tidying would change the user's names and choices.
        text = data.decode(files.decode(data, None)[1], errors="replace").lstrip("\ufeff")
        return _check(tomllib.loads(text))
    except (ValueError, TypeError, RecursionError) as error:
        raise ValueError(f"{path}: {error}") from None


def _check(content: dict[str, Any]) -> SpaceFile:
    sections = {checks.one_of("a section", name, _SECTIONS): each for name, each in content.items()}
    for name in _SECTIONS:
        section = sections.setdefault(name, {})
        if not isinstance(section, dict) or not (section or name == "constraints"):
            raise ValueError(f"expected a section [{name}], with at least one entry")
    variables = Variables.read(sections["variables"], "the variable {!r}")
    for name, variable in variables.items():
        if not all(isinstance(c, str | int | float) and str(c).strip() for c in variable.choices):
            raise ValueError(f"the choices of {name!r} must be words, numbers, true or false")
    signs = {
        name: _SIGNS[checks.one_of(f"the objective {name!r}", direction, _SIGNS)]
        for name, direction in sections["objectives"].items()
    }
    space = SpaceFile(
        variables, signs, {n: _read_limits(n, c) for n, c in sections["constraints"].items()}
    )
    names = [files.tidy(name).strip().casefold() for name in (*variables, *space.results)]
    if repeated := [name for name in names if names.count(name) > 1 or not name]:
        raise ValueError(
            f"each variable and result needs a name of its own, unlike {repeated[0]!r}"
        )
    return space


def _read_limits(name: str, given: Any) -> tuple[float, float]:
    if not isinstance(given, dict) or not given or given.keys() - {"min", "max"}:
        raise ValueError(f"the constraint {name!r} must be like {{ max = 0.5 }} or {{ min = 2 }}")
    limits = {k: checks.real_number(f"{name!r}'s {k}", v, -math.inf) for k, v in given.items()}
    low, high = limits.get("min", -math.inf), limits.get("max", math.inf)
    if low > high:
        raise ValueError(f"the constraint {name!r} must have min <= max")
    return low, high
