"""Finds the parts of a prior that cannot take effect, such as a misspelt name.

A study shows its parameters only as it runs. A name may belong to a branch that no trial has taken
yet, and a range may depend on an earlier parameter. So a mistake is reported only when the trials
have varied enough to rule that out.
"""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution

from optuna_spiders._base.variables import to_variable, to_variables
from optuna_spiders._priors.beliefs import Cells, NearValues
from optuna_spiders._priors.option import CheckedPrior, GivenBeliefs
from optuna_spiders._priors.sources import Source
from optuna_spiders._samplers.results import Result

_FEW_VALUES = 5  # each value of a parameter with so few may open another branch
_ENOUGH_RESULTS = 20  # by now a mistake is reported, however little the trials have varied


def _have_varied(
    distributions: Mapping[str, BaseDistribution], params: Sequence[Mapping[str, Any]]
) -> bool:
    """Return whether each parameter has had all of its few values, or two of its many."""

    def has_varied(name: str, distribution: BaseDistribution) -> bool:
        levels = Cells(to_variable(distribution)).space.levels[0]
        if distribution.single():
            needed = 1
        elif 0 < levels <= _FEW_VALUES or isinstance(distribution, CategoricalDistribution):
            needed = levels
        else:
            needed = 2
        return bool(len({repr(each[name]) for each in params if name in each}) >= needed)

    return len(params) >= _ENOUGH_RESULTS or all(has_varied(*e) for e in distributions.items())


def is_space_known(
    distributions: Mapping[str, BaseDistribution], results: Sequence[Result]
) -> bool:
    """Return whether further trials are unlikely to show a new parameter or a wider range."""
    steady = all(distributions.get(n, d) == d for r in results for n, d in r.distributions.items())
    params = [result.params for result in results]
    return (steady or len(results) >= _ENOUGH_RESULTS) and _have_varied(distributions, params)


def check_range(
    given: Any,
    name: str,
    distribution: BaseDistribution,
    earlier: Mapping[str, BaseDistribution],
    params: Mapping[str, Any],
    results: Sequence[Result],
) -> None:
    """Raise an error for a belief outside the range, unless another trial may have a wider one.

    `earlier` and `params` describe the parameters that this trial has had so far.
    """
    always = all(each.distributions.get(name, distribution) == distribution for each in results)
    if always and _have_varied(earlier, [params, *(each.params for each in results)]):
        shown = given if not hasattr(given, "cdf") else "the distribution"
        raise ValueError(
            f"prior[{name!r}] lies wholly outside the parameter's range: {shown!r} is not within "
            f"{distribution}. Give it in the parameter's own units, or widen the range."
        )


def list_unused(
    prior: CheckedPrior, source: Source, distributions: Mapping[str, BaseDistribution]
) -> list[str]:
    """Return a warning for each part of the prior that has no effect on these parameters."""
    if isinstance(prior, GivenBeliefs):
        found = (_describe_unused(name, source, distributions) for name in prior.by_name)
        return [message for message in found if message]
    if any(source.cut(*each) for each in to_variables(distributions).items()):
        return []
    return [
        f"prior={prior!r} has no effect, since it knows none of this study's "
        f"parameters: {', '.join(distributions)}."
    ]


def _describe_unused(
    name: str, source: Source, distributions: Mapping[str, BaseDistribution]
) -> str:
    if name not in distributions:
        hint = _suggest(name, (each for each in distributions if each not in source.beliefs))
        return f"prior has a belief about {name!r}, which no trial so far has tuned.{hint}"
    belief, variable = source.beliefs[name], to_variable(distributions[name])
    cells = Cells(variable)
    if source.cut(name, variable) is None:
        return f"prior[{name!r}] has no effect so far, since it lies outside {distributions[name]}."
    if isinstance(belief, NearValues):
        located = belief.locate(cells)
        if outside := [v for v, at in zip(belief.values, located, strict=True) if at != at]:
            hint = _suggest(str(outside[0]), map(str, cells.choices)) if cells.choices else ""
            return f"prior[{name!r}] weighs {outside}, which the parameter cannot take.{hint}"
    return ""


def _suggest(word: str, known: Iterable[str]) -> str:
    nearest = difflib.get_close_matches(word, list(known), n=1, cutoff=0)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""
