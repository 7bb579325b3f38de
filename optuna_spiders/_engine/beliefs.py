"""Turns an engine's argument `prior` into a density, and stores that in a checkpoint."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from optuna_spiders._base.box import Box
from optuna_spiders._base.prior import Histogram, Prior
from optuna_spiders._base.variables import Variables
from optuna_spiders._priors.option import check_beliefs, check_name
from optuna_spiders._priors.sources import open_source

_KEY = "prior"  # in a saved state


def read_prior(given: Any, box: Box, adaptive: bool) -> Prior | None:
    """Return the density for a dict of beliefs or a model's name."""
    if given is None:
        return None
    if not isinstance(given, Mapping | str):
        raise TypeError(f"prior must be a dict of beliefs or a model's name, got {given!r}")
    if not adaptive:
        raise ValueError("paper mode has no prior, as the papers have none; use mode='adaptive'")
    if box.variables is None:
        raise ValueError("prior needs named variables, so give the bounds as a dict")
    source = open_source(
        check_name(given) if isinstance(given, str) else check_beliefs(given), False
    )
    names = list(box.variables)
    free = Variables({names[column]: box.variables[names[column]] for column in box.free})
    source.note_parameters(free)
    for name in given if isinstance(given, Mapping) else ():
        if name not in names:
            raise ValueError(f"prior has {name!r}, which is none of the variables {names[:20]}")
        if name in free and source.cut(name, free[name]) is None:
            raise ValueError(f"prior[{name!r}] is {given[name]!r}, outside that variable's range")
    return source.build_prior(free, box.space)


def flatten_prior(prior: Prior | None) -> dict[str, Any]:
    if prior is None:
        return {}
    cells = [[c, each.edges.tolist(), each.masses.tolist()] for c, each in prior.histograms.items()]
    return {_KEY: np.array(json.dumps(cells)), f"{_KEY}.starts": prior.starts}


def restore_prior(state: Mapping[str, Any], box: Box) -> Prior | None:
    if _KEY not in state:
        return None
    cells = json.loads(state[_KEY].item())
    histograms = {c: Histogram(np.array(edges), np.array(masses)) for c, edges, masses in cells}
    starts = [dict(enumerate(row)) for row in state[f"{_KEY}.starts"].tolist()]
    return Prior(box.space, histograms, starts)
