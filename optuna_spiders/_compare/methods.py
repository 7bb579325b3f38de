"""Converts the `methods` argument of `compare` to labelled methods."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from optuna_spiders._base import checks
from optuna_spiders._base.protocols import Option
from optuna_spiders._compare.baselines import BASELINES, check_baseline
from optuna_spiders._engine.engines import ENGINES
from optuna_spiders._engine.minimize import check_method
from optuna_spiders._support.problem_labels import make_labels_unique
from optuna_spiders.problems import Problem

Options = Mapping[str, Option]
MethodSpec = str | tuple[str, Options] | Options | Callable[[Problem, int, int], object]


def label_methods(methods: Any, objectives: int) -> dict[str, Any]:
    """Return the methods by label, each as a callable or a (name, options) pair.

    Raises an error now for a bad option, or for a method that cannot take so many objectives.
    """
    # `tuned.recommended` is one method. In a dict of labels, no method is named "paper".
    is_options = isinstance(methods, Mapping) and methods.get("mode") in ("paper", "adaptive")
    if isinstance(methods, Mapping) and not is_options:
        labelled = {str(name): _normalize(each, objectives) for name, each in methods.items()}
    else:
        is_pair = isinstance(methods, tuple) and _is_pair(methods) and "method" not in methods[1]
        is_single = isinstance(methods, str) or callable(methods) or is_options or is_pair
        listed = [_normalize(each, objectives) for each in ([methods] if is_single else methods)]
        labelled = dict(zip(make_labels_unique(list(map(_label, listed))), listed, strict=True))
    if not labelled:
        raise ValueError("methods is empty; expected at least one")
    return labelled


def _is_pair(method: Any) -> bool:
    is_two = isinstance(method, tuple | list) and len(method) == 2
    return is_two and isinstance(method[0], str) and isinstance(method[1], Mapping)


def _normalize(method: Any, objectives: int) -> Any:
    if callable(method):
        return method
    if isinstance(method, str):
        method = method, {}
    elif isinstance(method, Mapping) and "method" in method:
        method = method["method"], method
    elif not _is_pair(method):
        raise TypeError(
            "each of methods must be a name, a (name, options) pair, a dict of options with a "
            f'"method", or a callable; got {method!r}'
        )
    name, options = checks.one_of("method", method[0], [*ENGINES, *BASELINES]), dict(method[1])
    checks.one_of(f"the method in the options of {name!r}", options.pop("method", name), [name])
    if name in BASELINES:
        check_baseline(name, options, objectives)
    else:
        check_method(name, options)([(0, 1)], n_objectives=objectives, **options)
    return name, options


def _label(method: Any) -> str:
    if callable(method):
        return str(getattr(method, "__name__", type(method).__name__))
    options = ", ".join(f"{key}={value}" for key, value in method[1].items())
    return f"{method[0]} ({options})" if options else str(method[0])
