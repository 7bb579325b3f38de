"""The base class of the samplers, which implements Optuna's `BaseSampler`."""

from __future__ import annotations

import contextlib
import dataclasses
import threading
import warnings
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from optuna_spiders._algorithms.algorithm import Algorithm
from optuna_spiders._base import checks
from optuna_spiders._base.fronts import MAX_OBJECTIVES
from optuna_spiders._base.state import check_version
from optuna_spiders._older_formats import pickles
from optuna_spiders._priors.option import AUTO, CheckedPrior, KnownParameters
from optuna_spiders._samplers import costs, prior_option, storage
from optuna_spiders._samplers.planner import Planner
from optuna_spiders._search.settings import check_settings

_STUDIES_KEPT = 16  # for each storage; an older study's state is rebuilt when needed
_OUR_ATTRIBUTES = (
    "_settings",
    "_constraints_func",
    "_cost",
    "_prior",
    "_known",
    "_seeded",
    "_lock",
    "_planners",
)
_PICKLED, _PICKLE_VERSION = "optuna_spiders", 4  # the key of our state in a pickle


_PICKLED_SETTINGS = ("seed", "mode", "budget", "surrogate", "population_size", "options", "startup")

ConstraintsFunc = Callable[[FrozenTrial], Sequence[float]]


class Sampler(BaseSampler):
    """An Optuna sampler for the algorithm in `_algorithm`.

    All of its state can be rebuilt from the study's trials, so a pickle holds only the arguments.
    """

    _algorithm: ClassVar[type[Algorithm]]

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        """Take the public class's arguments, by name."""
        self._settings = check_settings(self._algorithm, arguments, "n_trials")
        constraints_func, seed = arguments.get("constraints_func"), arguments.get("seed")
        if not (constraints_func is None or callable(constraints_func)):
            raise TypeError(f"constraints_func must be a callable, got {constraints_func!r}")
        self._constraints_func, self._seeded = constraints_func, seed is not None
        self._set_cost(arguments.get("cost"))
        self._prior = prior_option.check_prior(
            arguments.get("prior", AUTO), self._settings.adaptive
        )
        self._reset()
        self._warn_if_random_search()
        if message := self._settings.describe_unused_options(self._settings.surrogate):
            warnings.warn(message, stacklevel=4)

    def _set_cost(self, cost: Any) -> None:
        costs.check_option(cost, self._settings)
        self._cost: costs.CostOption = cost
        self._settings.cost_aware = cost is not None

    def _warn_if_random_search(self) -> None:
        """Warn if the initial design alone would use up `n_trials`."""
        settings = self._settings
        first, cause = settings.startup or 0, "n_startup_trials"
        population = settings.fixed_population
        if population and (settings.startup is None or not settings.surrogate):
            algorithm = self._algorithm(np.zeros(1), np.ones(1), False, settings.options)
            start = population if settings.surrogate else algorithm.count_initial_points(population)
            first, cause = max((first, cause), (start, "population_size"))
        if settings.budget is not None and first >= settings.budget:
            warnings.warn(
                f"The first {first} trials are random and n_trials is {settings.budget}, so this "
                f"study will be a random search. Lower {cause}, or leave it to adaptive mode.",
                stacklevel=5,
            )

    def _reset(self) -> None:
        self._known = KnownParameters(())
        self._lock = threading.Lock()
        self._planners: weakref.WeakKeyDictionary[object, dict[object, Planner]]
        self._planners = weakref.WeakKeyDictionary()

    def __getstate__(self) -> dict[str, Any]:
        """Return the arguments, and any attributes that the user has added."""
        users_own = {k: v for k, v in vars(self).items() if k not in _OUR_ATTRIBUTES}
        stored = {name: getattr(self._settings, name) for name in _PICKLED_SETTINGS}
        stored |= {"constraints_func": self._constraints_func, "seeded": self._seeded}
        stored |= {"cost": self._cost, "prior": prior_option.to_plain(self._prior)}
        return {**users_own, _PICKLED: (_PICKLE_VERSION, stored)}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        attributes = dict(attributes)
        stored = attributes.pop(_PICKLED, None) or pickles.read_first_sampler(attributes)
        check_version("this pickled sampler", stored[0], _PICKLE_VERSION)
        arguments = dict(stored[1])
        self._constraints_func = arguments.pop("constraints_func", None)
        self._seeded = arguments.pop("seeded", True)
        arguments |= {**arguments["options"], "n_startup_trials": arguments["startup"]}
        self._settings = check_settings(self._algorithm, arguments, "budget")
        self._set_cost(arguments.get("cost"))
        self._prior = prior_option.from_plain(pickles.read_prior(arguments))
        self._reset()
        vars(self).update(attributes)

    def __repr__(self) -> str:
        seed = f", seed={self._settings.seed}" if self._seeded else ""
        limits = f", constraints_func={self._constraints_func!r}" if self._constraints_func else ""
        cost = f", cost={self._cost!r}" if self._cost else ""
        prior = "" if self._prior == AUTO else f", prior={self._prior!r}"
        options = self._settings.format_arguments("n_trials")
        return f"{type(self).__name__}({options}{seed}{limits}{cost}{prior})"

    def _note_models(self, known: KnownParameters) -> None:
        """Take note of the parameters' models, which `prior="auto"` then need not guess."""
        self._known = known

    def _translate_prior(self, translate: Callable[[CheckedPrior], CheckedPrior]) -> None:
        """Put the prior into the names and values of a study that stands for other ones."""
        self._prior = translate(self._prior)

    def _weigh_time(self) -> None:
        """Prefer quick trials, unless there is another cost or no surrogate to weigh it."""
        if self._cost is None and self._settings.surrogate:
            self._set_cost("time")

    def _choose_prior(self) -> CheckedPrior:
        if not self._settings.adaptive:
            return None
        return self._known if self._prior == AUTO and self._known.parameters else self._prior

    @contextlib.contextmanager
    def _lock_planner(self, study: Study) -> Iterator[Planner]:
        """Yield this study's planner, locked against other threads."""
        where, key = storage.identify(study)
        with self._lock:
            planners = self._planners.setdefault(where, {})
            planner = planners.pop(key, None) or Planner(
                self._settings.with_objectives("the number of directions", len(study.directions)),
                study,
                self._cost,
                self._choose_prior(),
            )
            planners[key] = planner  # the dict is in order of last use
            if len(planners) > _STUDIES_KEPT:
                del planners[next(iter(planners))]
        with planner.lock:
            try:
                yield planner
            except BaseException:
                planners.pop(key, None)  # an interrupt may have left its state half updated
                raise

    def reseed_rng(self) -> None:
        """Draw a new seed, unless you gave one. Studies in progress keep their seed.

        Workers do not need different seeds, because the random numbers also depend on the trial's
        number.
        """
        if not self._seeded:
            self._settings = dataclasses.replace(self._settings, seed=checks.seed_or_entropy(None))

    def _has_too_many_objectives(self, study: Study) -> bool:
        """Return whether the study is unsupported. The first `suggest` then raises the error."""
        return len(study.directions) > (MAX_OBJECTIVES if self._settings.adaptive else 1)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        if self._has_too_many_objectives(study):
            return
        with self._lock_planner(study) as planner:
            planner.start(study, trial)

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        """Return an empty space, so that Optuna asks for each parameter with its actual range.

        The parameters are still chosen together, as one point.
        """
        return {}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        with self._lock_planner(study) as planner:
            return {n: planner.choose(study, trial, n, each) for n, each in search_space.items()}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        with self._lock_planner(study) as planner:
            return planner.choose(study, trial, param_name, param_distribution)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        if self._has_too_many_objectives(study):
            return
        with self._lock_planner(study) as planner:
            planner.finish(study, trial)
        if self._constraints_func is not None and state != TrialState.FAIL:
            self._store_constraints(study, trial, self._constraints_func)
        if state == TrialState.COMPLETE:
            costs.check_result(self._cost, trial, values)

    @staticmethod
    def _store_constraints(study: Study, trial: FrozenTrial, function: ConstraintsFunc) -> None:
        constraints = None
        try:
            given = checks.float_array("constraints_func's result", function(trial))
            if np.isnan(given).any():
                raise ValueError(f"constraints_func must not give NaN, got {given.tolist()}")
            constraints = tuple(given.ravel().tolist())
        finally:
            storage.write_constraints(study, trial, constraints)
