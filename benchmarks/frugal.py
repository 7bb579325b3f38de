"""FLAML's cost-frugal search, CFO (Wu, Wang and Huang, 2021), behind Optuna's sampler interface."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from typing import Any

import optuna
from optuna.distributions import CategoricalDistribution, IntDistribution

from benchmarks.tasks.live import FAMILIES, PARAMETERS

# CFO must be told which parameters drive the cost, and starts from their low ends.
_COSTLY = ("n_estimators", "num_leaves", "max_depth", "layers", "units", "max_iter")


def _space(
    parameters: Mapping[str, Any], prefix: str = ""
) -> tuple[dict[str, Any], dict[str, Any]]:
    from flaml import tune

    space = {}
    for name, of in parameters.items():
        if isinstance(of, CategoricalDistribution):
            space[prefix + name] = tune.choice(list(of.choices))
        elif isinstance(of, IntDistribution):
            space[prefix + name] = (tune.lograndint if of.log else tune.randint)(
                of.low, of.high + 1
            )
        else:
            space[prefix + name] = (tune.loguniform if of.log else tune.uniform)(of.low, of.high)
    return space, {prefix + n: of.low for n, of in parameters.items() if n in _COSTLY}


class Frugal(optuna.samplers.RandomSampler):
    def __init__(self, seed: int, model: str) -> None:
        from flaml import CFO, tune

        super().__init__(seed)
        logging.getLogger("flaml").setLevel(logging.ERROR)
        if model in FAMILIES:
            parts = {f: _space(PARAMETERS[f], f"{f}.") for f in FAMILIES[model]}
            space = {"model": tune.choice([{"family": f, **own} for f, (own, _) in parts.items()])}
            cheap = {"model": [low for _, low in parts.values()]}
        else:
            space, cheap = _space(PARAMETERS[model])
        self._search = CFO("loss", "min", space, low_cost_partial_config=cheap, seed=seed)

    def before_trial(self, study: optuna.Study, trial: optuna.trial.FrozenTrial) -> None:
        self._config = None
        while self._config is None:  # it skips a point that it has tried
            self._config = self._search.suggest(str(trial.number))

    def sample_independent(self, study: Any, trial: Any, name: str, distribution: Any) -> Any:
        value = self._config.get("model", self._config)[name]
        if isinstance(distribution, CategoricalDistribution):
            return value
        return type(distribution.low)(min(max(value, distribution.low), distribution.high))

    def after_trial(self, study: Any, trial: Any, state: Any, values: Any) -> None:
        result = {
            "loss": values[0],
            "time_total_s": trial.user_attrs["cost"],
            "config": self._config,
        }
        result |= {f"config/{name}": value for name, value in self._config.items()}
        self._search.on_trial_complete(str(trial.number), result)
