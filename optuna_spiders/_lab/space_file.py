"""Reads a space file, which names the variables, the objectives and the constraints in TOML."""

from __future__ import annotations

import re
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.outputs import Outputs, read_goal
from optuna_spiders._base.variables import Variables, is_finite_number
from optuna_spiders._support.sheets import files

_SECTIONS = ("variables", "objectives", "constraints", "allowed")


class SpaceFile(NamedTuple):
    """A checked space file.

    Attributes:
        outputs: What a run measures, with the objectives first.
        sums: A row for each limit on the variables themselves: their weights, and two limits.
        table: The file that lists the possible experiments, if there is one.
    """

    variables: Variables
    outputs: Outputs
    sums: Floats
    table: Path | None


def read_space_file(path: Path) -> SpaceFile:
    """Read and check a space file. An error starts with the file's name."""
    try:
        data = files.read_bytes(path)
        # The text is decoded again because tidying would change the user's names and choices.
        text = data.decode(files.decode(data, None)[1], errors="replace").lstrip("\ufeff")
        return _check(tomllib.loads(text), path.parent)
    except (ValueError, TypeError, RecursionError) as error:
        raise ValueError(f"{path}: {error}") from None


def _check(content: dict[str, Any], folder: Path) -> SpaceFile:
    sections = {checks.one_of("a section", name, _SECTIONS): each for name, each in content.items()}
    for name in _SECTIONS:
        section = sections.setdefault(name, {})
        if not isinstance(section, dict) or not (section or name in ("constraints", "allowed")):
            raise ValueError(f"expected a section [{name}], with at least one entry")
    variables = Variables.read(sections["variables"], "the variable {!r}")
    for name, variable in variables.items():
        if not all(isinstance(c, str | int | float) and str(c).strip() for c in variable.choices):
            raise ValueError(f"the choices of {name!r} must be words, numbers, true or false")
    goals = {name: _read_objective(name, each) for name, each in sections["objectives"].items()}
    sums = []
    for name, given in sections["constraints"].items():
        if not isinstance(given, dict) or not given or given.keys() - {"min", "max"}:
            raise ValueError(
                f"the constraint {name!r} must be like {{ max = 0.5 }} or {{ min = 2 }}"
            )
        limits = read_goal(f"the constraint {name!r}", given)
        if name not in goals and (weights := _read_sum(name, variables)):
            sums.append([*weights, limits.low, limits.high])
        else:
            goals[name] = goals.get(name, {}) | given
    names = [files.tidy(name).strip().casefold() for name in (*variables, *goals)]
    if repeated := [name for name in names if names.count(name) > 1 or not name]:
        raise ValueError(
            f"each variable and result needs a name of its own, unlike {repeated[0]!r}"
        )
    table = sections["allowed"].get("table")
    if sections["allowed"].keys() - {"table"} or not isinstance(table, str | None):
        raise ValueError(
            '[allowed] must be like table = "possible.csv"; a sum goes in [constraints]'
        )
    limited = np.array(sums).reshape(-1, len(variables) + 2)
    return SpaceFile(variables, Outputs.read(goals), limited, folder / table if table else None)


def _read_objective(name: str, given: Any) -> dict[str, Any]:
    goal = read_goal(f"the objective {name!r}", given)
    if not goal.sign:
        raise ValueError(
            f'the objective {name!r} must be "minimize", "maximize" or {{ target = 7 }}'
        )
    return goal.describe()


def _read_sum(text: str, variables: Variables) -> list[float] | None:
    """Return the variables' weights in text such as "a + 2 * b", or None for a result's name."""
    names = "|".join(map(re.escape, sorted(variables, key=len, reverse=True)))
    term = re.compile(rf"\s*([+-])\s*(?:(\d*\.?\d+(?:e-?\d+)?)\s*\*?\s*)?({names})\s*(?=[+-]|$)")
    signed = text if text.lstrip().startswith("-") else f"+{text}"
    if term.sub("", signed):
        if any(part.strip() in variables for part in re.split(r"[+*/]|\s-\s", text)):
            raise ValueError(
                f'the constraint {text!r} is not a sum of variables, such as "a + 2 * b"'
            )
        return None
    weights = dict.fromkeys(variables, 0.0)
    for sign, factor, name in term.findall(signed):
        if not all(map(is_finite_number, variables[name].choices)):
            raise ValueError(f"the constraint {text!r} cannot add up the choices of {name!r}")
        weights[name] += float(sign + (factor or "1"))
    return list(weights.values())
