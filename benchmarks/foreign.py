"""SMAC and Syne Tune's CQR, at their defaults, behind Optuna's sampler interface."""

from __future__ import annotations

import logging
import tempfile
from pathlib import Path
from typing import Any

import optuna
from optuna.distributions import CategoricalDistribution, IntDistribution

from benchmarks.tasks.task import StaticSpace


class _Foreign(optuna.samplers.RandomSampler):
    _params: dict[str, Any]

    def sample_independent(self, study: Any, trial: Any, name: str, distribution: Any) -> Any:
        value = self._params[name]
        if isinstance(distribution, CategoricalDistribution):
            return str(value)
        return type(distribution.low)(min(max(value, distribution.low), distribution.high))


class Smac(_Foreign):
    """The facade that SMAC recommends for hyperparameters: a random forest."""

    def __init__(self, seed: int, space: StaticSpace, budget: int) -> None:
        import ConfigSpace as cs
        import smac

        super().__init__(seed)
        known = cs.ConfigurationSpace(seed=seed)
        for name, of in space.distributions.items():
            if isinstance(of, CategoricalDistribution):
                known.add(cs.Categorical(name, list(of.choices)))
            else:
                kind = cs.Integer if isinstance(of, IntDistribution) else cs.Float
                known.add(kind(name, (of.low, of.high), log=of.log))
        for name, (parent, allowed) in space.conditions.items():
            known.add(cs.InCondition(known[name], known[parent], list(allowed)))
        self._folder = tempfile.TemporaryDirectory()
        scenario = smac.Scenario(
            known,
            deterministic=True,
            n_trials=budget,
            seed=seed,
            output_directory=Path(self._folder.name),
        )
        self._smac = smac.HyperparameterOptimizationFacade(
            scenario, lambda config, seed: 0.0, overwrite=True, logging_level=logging.ERROR
        )

    def before_trial(self, study: Any, trial: Any) -> None:
        self._asked = self._smac.ask()
        self._params = dict(self._asked.config)

    def after_trial(self, study: Any, trial: Any, state: Any, values: Any) -> None:
        from smac.runhistory import TrialValue

        self._smac.tell(self._asked, TrialValue(values[0]), save=False)


class Cqr(_Foreign):
    """Conformalized quantile regression (Salinas et al., 2023). It knows no conditions."""

    def __init__(self, seed: int, space: StaticSpace, budget: int) -> None:
        from syne_tune import config_space as cs
        from syne_tune.optimizer.baselines import CQR

        super().__init__(seed)
        known = {}
        for name, of in space.distributions.items():
            if isinstance(of, CategoricalDistribution):
                known[name] = cs.choice(list(of.choices))
            elif isinstance(of, IntDistribution):
                known[name] = (cs.lograndint if of.log else cs.randint)(of.low, of.high)
            else:
                known[name] = (cs.loguniform if of.log else cs.uniform)(of.low, of.high)
        self._scheduler = CQR(known, metric="value", do_minimize=True, random_seed=seed)

    def before_trial(self, study: Any, trial: Any) -> None:
        from syne_tune.backend.trial_status import Trial

        self._params = self._scheduler.suggest().config
        self._trial = Trial(trial.number, self._params, trial.datetime_start)
        self._scheduler.on_trial_add(self._trial)

    def after_trial(self, study: Any, trial: Any, state: Any, values: Any) -> None:
        self._scheduler.on_trial_complete(self._trial, {"value": values[0]})
