"""Helpful errors for users who pass one of `TPESampler`'s arguments to our samplers."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from optuna_spiders._base.method_argument import drop_method

_Init = TypeVar("_Init", bound=Callable[..., None])
_TPE_ONLY = "it shapes TPE's density estimates, and this sampler has none"
_ADVICE = {
    "multivariate": "parameters are always modelled together",
    "group": "conditional parameters are always handled",
    "constant_liar": "running trials are always taken into account",
    "warn_independent_sampling": "no parameter falls back to independent sampling",
    "independent_sampler": "no parameter falls back to another sampler",
    "n_ei_candidates": "the number of candidates is fixed; surrogate=False makes trials cheaper",
    "gamma": "to set how many of the best trials breed, use population_size",
    "categorical_distance_func": "choices have no order; give ordered ones as suggest_int",
    "weights": _TPE_ONLY,
    "consider_prior": _TPE_ONLY,
    "prior_weight": _TPE_ONLY,
    "consider_magic_clip": _TPE_ONLY,
    "consider_endpoints": _TPE_ONLY,
}


def explain_tpe_arguments(init: _Init) -> _Init:
    """Wrap `__init__`, so that a TPE argument raises an error that says why it is not needed.

    It also takes the name of its own algorithm as `method`.
    """

    @functools.wraps(init)
    def checked(self: object, *positional: Any, **arguments: Any) -> None:
        if advice := [f"{name} ({_ADVICE[name]})" for name in arguments if name in _ADVICE]:
            raise TypeError(
                f"{type(self).__name__} does not need {' or '.join(advice)}. Leave it out."
            )
        drop_method(self, arguments)
        init(self, *positional, **arguments)

    return cast(_Init, checked)
