"""Optuna's hooks, for any of the algorithms."""

from __future__ import annotations

import threading
import warnings
import weakref
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.samplers import BaseSampler
from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_spiders._algorithms.algorithm import Algorithm
from optuna_spiders._base import checks
from optuna_spiders._base.random import keyed_rng
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import check_version
from optuna_spiders._samplers import storage
from optuna_spiders._samplers.history import History
from optuna_spiders._samplers.layout import axis, native
from optuna_spiders._search.search import INDEPENDENT
from optuna_spiders._search.settings import check_settings

_STUDIES_KEPT = 16  # for each storage; an older study's state is rebuilt if it comes back
_CACHES = ("_lock", "_histories")
_PICKLED, _PICKLE_VERSION = "optuna_spiders", 2  # the key of our state in a pickle


def _stored_settings(settings: Any) -> dict[str, Any]:
    names = ("seed", "mode", "budget", "surrogate", "population_size", "options")
    return {name: getattr(settings, name) for name in names}


class Sampler(BaseSampler):
    """All state is a cache of what the study's trials imply, so none of it is pickled."""

    _algorithm: ClassVar[type[Algorithm]]

    def __init__(
        self,
        n_trials: int | None,
        seed: int | None,
        mode: str,
        surrogate: bool | None,
        population_size: int | None,
        options: Mapping[str, object],
    ) -> None:
        self._settings = settings = check_settings(
            self._algorithm,
            seed=seed,
            mode=mode,
            budget=None if n_trials is None else checks.whole_number("n_trials", n_trials, 1),
            surrogate=surrogate,
            surrogate_if_adaptive=True,
            population_size=population_size,
            options=options,
        )
        self._forget()
        if not settings.adaptive and settings.budget is not None:
            algorithm = self._algorithm(np.zeros(1), np.ones(1), False, settings.options)
            first = algorithm.start_size(settings.population_size or algorithm.paper_population)
            if first >= settings.budget:
                warnings.warn(
                    f"Paper mode's first population takes {first} trials and n_trials is "
                    f"{settings.budget}, so this study will be a random search. Lower "
                    "population_size, or use mode='adaptive'.",
                    stacklevel=3,
                )

    def _forget(self) -> None:
        self._lock = threading.Lock()
        self._histories: weakref.WeakKeyDictionary[object, dict[object, History]]
        self._histories = weakref.WeakKeyDictionary()

    def __getstate__(self) -> dict[str, Any]:
        """The arguments, beside any attributes of the user's own."""
        theirs = {k: v for k, v in vars(self).items() if k not in ("_settings", *_CACHES)}
        return {**theirs, _PICKLED: (_PICKLE_VERSION, _stored_settings(self._settings))}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        attributes = dict(attributes)
        # Version 1 held the settings as an object.
        stored = attributes.pop(_PICKLED, None) or (
            1,
            _stored_settings(attributes.pop("_settings")),
        )
        check_version("this pickled sampler", stored[0], _PICKLE_VERSION)
        self._settings = check_settings(self._algorithm, surrogate_if_adaptive=True, **stored[1])
        self._forget()
        vars(self).update(attributes)

    def __repr__(self) -> str:
        settings = self._settings
        given = {"n_trials": settings.budget, "population_size": settings.population_size}
        shown = {"mode": settings.mode, **given, **settings.options}
        arguments = ", ".join(f"{k}={v!r}" for k, v in shown.items() if v is not None)
        return f"{type(self).__name__}({arguments})"

    def _history(self, study: Study) -> History:
        if len(study.directions) > 1:
            raise ValueError(
                f"{type(self).__name__} optimizes one objective, and this study has "
                f"{len(study.directions)}; use NSGAIISampler or TPESampler for several"
            )
        where, key = storage.identity(study)
        with self._lock:
            histories = self._histories.setdefault(where, {})
            history = histories.pop(key) if key in histories else History(self._settings, study)
            histories[key] = history  # now the most recent
            if len(histories) > _STUDIES_KEPT:
                del histories[next(iter(histories))]
        return history

    def _caught_up(self, study: Study, trial: FrozenTrial, history: History) -> None:
        try:
            history.catch_up(study, trial)
        except BaseException:
            self._forget()  # an interrupt may have left a trial half folded
            raise

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        history = self._history(study)
        with history.lock:
            self._caught_up(study, trial, history)
            return dict(history.layout.distributions)

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        history = self._history(study)
        with history.lock:
            self._caught_up(study, trial, history)
            params = history.propose(study, trial)
        return {
            name: params[name] if name in params else self._draw(trial, name, distribution)[0]
            for name, distribution in search_space.items()
        }

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Called for a new parameter, and where the proposal misses this trial's own range."""
        history = self._history(study)
        with history.lock:
            proposed = (history.proposal(trial.number) or {}).get(param_name)
            numeric = not isinstance(param_distribution, CategoricalDistribution)
            if numeric and isinstance(proposed, int | float):
                return self._bring_inside(trial, param_name, param_distribution, proposed)
            draws = self._draw(trial, param_name, param_distribution)
            if not axis(param_distribution).step:
                return draws[0]
            tried = history.tried_with(trial.params, param_name, trial.number)
        return min(draws, key=tried.count)

    def _draw(self, trial: FrozenTrial, name: str, distribution: BaseDistribution) -> list[Any]:
        rng = keyed_rng(self._settings.seed, INDEPENDENT, trial.number, name)
        space = Space([axis(distribution)], unit=True)
        return [native(distribution, v) for v in space.decode(rng.random((32, 1)))[:, 0].tolist()]

    def _bring_inside(
        self, trial: FrozenTrial, name: str, distribution: BaseDistribution, proposed: float
    ) -> Any:
        """The nearest value on the grid, or from outside the range, one near its closer end."""
        space = Space([axis(distribution)], unit=True)
        point = space.encode(np.array([[proposed]], dtype=float))
        if not 0 <= point[0, 0] <= 1:
            draw = space.encode(np.array([[self._draw(trial, name, distribution)[0]]], dtype=float))
            point = draw**3 if point[0, 0] < 0 else 1 - draw**3
        return native(distribution, float(space.decode(point)[0, 0]))
