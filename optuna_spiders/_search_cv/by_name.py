"""Lets the user's sampler go by the estimator's names and values.

The study may hold an index, a label or a quantile in place of a value, under another name.
"""

from __future__ import annotations

import contextlib
import copy
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial

from optuna_spiders._priors.option import BestSettings, CheckedPrior, GivenBeliefs
from optuna_spiders._samplers import storage
from optuna_spiders._search_cv.parameters import EstimatorParameter
from optuna_spiders._search_cv.space import SearchSpace

# A distribution is represented by these quantiles. The median is first, and so is tried first.
_QUANTILES = sorted(np.linspace(0.01, 0.99, 49).tolist(), key=lambda share: abs(share - 0.5))


def translate_prior(prior: CheckedPrior, space: SearchSpace) -> CheckedPrior:
    """Return the prior in the study's names and values."""
    if isinstance(prior, BestSettings):
        return BestSettings([[_translate(p, space) for p in best] for best in prior.by_study])
    if not isinstance(prior, GivenBeliefs):
        return prior
    found = dict(prior.by_name)
    for branch in space.branches:
        for name in branch.parameters.keys() & prior.by_name.keys():
            belief = _translate_belief(prior.by_name[name], branch.parameters[name])
            if belief != {}:  # else it keeps its name, and the sampler warns that it is unused
                found.pop(name, None)
                found[branch.name_in_study(name)] = belief
    return GivenBeliefs(found)


def _translate_belief(given: Any, parameter: EstimatorParameter) -> Any:
    if not parameter.suffix:
        return given
    if isinstance(given, Mapping):
        pairs = list(given.items())
    elif hasattr(given, "cdf"):
        invert = getattr(given, "ppf", None) or given.icdf
        pairs = [(float(invert(share)), 1) for share in _QUANTILES]
    else:
        pairs = [(given, 1)]
    weights: Counter[Any] = Counter()
    for value, weight in pairs:
        for found in parameter.find_nearest(value, clip=False):
            weights[found] += weight
    return dict(+weights)


def _translate(settings: Mapping[str, Any], space: SearchSpace) -> dict[str, Any]:
    """Return a trial's parameters for earlier settings, in the dict that holds most of them."""
    options = []
    for place, branch in enumerate(space.branches):
        shared = branch.parameters.keys() & settings.keys()
        values = {
            name: found
            for name in sorted(shared)
            for found in branch.parameters[name].find_nearest(settings[name], clip=True)
        }
        refused = len(shared) - len(values)
        options.append((len(values) - refused, place, values))
    _, place, values = max(options, key=lambda option: option[0] if option[2] else -math.inf)
    return space.to_trial_params(place, values) if values else {}


@contextlib.contextmanager
def show_values(
    sampler: BaseSampler, read_params: Callable[[FrozenTrial], Mapping[str, Any]]
) -> Iterator[None]:
    """Within this context, the sampler's `constraints_func` and `cost` see the values by name."""

    def wrap(function: Callable[[FrozenTrial], Any]) -> Callable[[FrozenTrial], Any]:
        def call(trial: FrozenTrial) -> Any:
            shown = copy.copy(trial)
            shown.params = {**trial.params, **read_params(trial)}
            return function(shown)

        return call

    with storage.wrap_functions(sampler, wrap):
        yield
