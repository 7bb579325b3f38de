"""`tune_algorithm`: the outer study."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import TrialState
from tqdm.auto import tqdm

from optuna_spiders._algorithms.algorithm import Algorithm
from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.public import public
from optuna_spiders._engine.minimize import Method, check_method
from optuna_spiders._engine.workers import count_jobs
from optuna_spiders._samplers.likely_best import likely_best
from optuna_spiders._samplers.samplers import SWOSampler
from optuna_spiders._search.settings import Mode, Settings
from optuna_spiders._support.plotting import pyplot
from optuna_spiders._support.problem_labels import fingerprint, label_problems
from optuna_spiders._support.studies import check_sampler, create_quietly
from optuna_spiders._tuning.pruning import LatestMeanPruner
from optuna_spiders._tuning.trials import Runner, scores, yardsticks
from optuna_spiders._tuning.validation import Validation, validate
from optuna_spiders.problems import Problem

_SETUP_KEY = "optuna_spiders:tuning"
_SETUP_VERSION = 1
_GUIDED_BUDGET = 2000
_SCORED = (TrialState.COMPLETE, TrialState.PRUNED)


@dataclass(frozen=True, repr=False)
class Tuned:
    """The result of `tune_algorithm`.

    Attributes:
        best_params: Keyword arguments for the engine, `minimize` and the sampler. Where adaptive
            mode's stock settings won, they are None.
        study: The outer study. Its first trial is the stock settings.
        validation: Tuned against stock settings on fresh seeds.
    """

    best_params: dict[str, Any]
    study: optuna.Study
    validation: Validation

    def __repr__(self) -> str:
        return f"<Tuned {self.best_params}: {self.validation.message}>"

    def plot(self) -> Any:
        """A matplotlib figure of each trial's score against each parameter."""
        names = list(self.best_params)
        figure, panels = pyplot().subplots(
            1,
            len(names),
            figsize=(3.6 * len(names), 3.4),
            sharey=True,
            squeeze=False,
            layout="constrained",
        )
        for axes, name in zip(panels[0], names, strict=True):
            for state, marker in zip(_SCORED, "ox", strict=True):
                trials = [t for t in self.study.get_trials(False, [state]) if name in t.params]
                axes.plot(
                    [t.params[name] for t in trials],
                    [t.value for t in trials],
                    marker,
                    label=state.name.lower(),
                )
            axes.axhline(self.study.trials[0].value, color="0.5", linestyle="--", label="stock")
            axes.set(xlabel=name)
        if panels[0, 0].get_ylim()[1] > 100:  # infeasible runs would flatten all the others
            panels[0, 0].set_yscale("symlog")
            panels[0, 0].autoscale_view()
        panels[0, 0].set(ylabel="Score (lower is better)")
        panels[0, 0].legend()
        return figure


@public
def tune_algorithm(
    method: Method,
    problems: Any,
    *,
    max_evals: int = 5000,
    n_trials: int = 40,
    seed: int | None = None,
    mode: Mode = "adaptive",
    runs: int = 5,
    validation_runs: int = 15,
    sampler: optuna.samplers.BaseSampler | None = None,
    storage: Any = None,
    study_name: str | None = None,
    n_jobs: int = 1,
    progress: bool | None = None,
    **options: Any,
) -> Tuned:
    """Tune an algorithm's own parameters on some problems.

        tuned = tune_algorithm("swo", ["pressure_vessel"], mode="paper")
        minimize(fun, bounds, mode="paper", **tuned.best_params)

    Args:
        method: The algorithm, as in `minimize`.
        problems: A list of `Problem`s, names or `(fun, bounds)` pairs.
        max_evals: The budget of each run.
        n_trials: The settings to try in all, the stock ones and a resumed study's included.
        seed: Makes the tuning repeatable.
        mode: "adaptive" or "paper".
        runs: The seeds that every candidate shares on each problem. Poor ones stop after two.
        validation_runs: The fresh seeds on which the winner meets the stock settings.
        sampler: The outer study's; by default `SWOSampler`.
        storage: An Optuna storage or its URL. A study already there is resumed.
        study_name: By default "tune-METHOD-MODE".
        n_jobs: Processes to run in; -1 for all cores. It does not change the result.
        progress: Show progress bars; by default, on a terminal only.
        **options: Held fixed, such as `population_size=50` or `tr=0.06`. Runs of more than 2,000
            evaluations have no surrogate, unless you ask for it.
    """
    engine = check_method(method, options)
    settings: Settings = engine([(0, 1)], max_evals=max_evals, mode=mode, **options)._core.settings
    n_trials = checks.whole_number("n_trials", n_trials, 1)
    runs = checks.whole_number("runs", runs, 1, 1000)
    validation_runs = checks.whole_number("validation_runs", validation_runs, 1)
    check_sampler(sampler)
    algorithm, space = settings.algorithm, _search_space(settings)
    options = {
        "surrogate": options.get("surrogate"),
        "population_size": settings.population_size,
        **settings.options,
    }
    arguments = {
        "method": algorithm.name,
        "mode": settings.mode,
        "max_evals": settings.budget,
        **options,
    }
    # A share of the surrogate would make each of the many runs take seconds.
    plain = (
        {"surrogate": False} if options["surrogate"] is None and max_evals > _GUIDED_BUDGET else {}
    )
    runner = Runner(label_problems(problems), arguments | plain, count_jobs("n_jobs", n_jobs))
    for problem in runner.problems.values():
        settings.with_objectives(f"{problem.name}'s n_objectives", problem.n_objectives)
    study = create_quietly(
        storage=storage,
        study_name=study_name or f"tune-{algorithm.name}-{settings.mode}",
        pruner=LatestMeanPruner(),
        load_if_exists=True,
    )
    setup = _agree_on_setup(study, arguments, runner.problems, runs, seed)
    study.sampler = sampler or SWOSampler(seed=setup["seed"])
    # Consecutive numbers, so that the seeds of tuning and of validation cannot meet.
    first = int(np.random.default_rng(setup["seed"]).integers(2**31))
    seeds = range(first, first + runs + validation_runs)
    stock = {name: None if settings.adaptive else _stock(algorithm, name, space) for name in space}
    with tqdm(
        total=n_trials,
        desc="tuning",
        unit="trial",
        disable=None if progress is None else not progress,
    ) as bar:
        if not study.get_trials(False, _SCORED):
            _add_stock_trial(study, runner, seeds[:runs], stock, space)
        scale = np.array(study.trials[0].user_attrs["yardsticks"])
        runner.references.update(study.trials[0].user_attrs.get("references", {}))
        bar.update(done := len(study.get_trials(False, _SCORED)))
        for _ in range(done, n_trials):
            trial = study.ask(space)
            _try(trial, algorithm.mend_options(trial.params), runner, seeds[:runs], scale)
            bar.set_postfix_str(f"best score {study.best_value:.3g}", refresh=False)
            bar.update()
        shown = not bar.disable
    winner = likely_best(study)
    stock_won = winner.values[0] >= study.trials[0].values[0]
    best = stock if stock_won else algorithm.mend_options({n: winner.params[n] for n in space})
    return Tuned(best, study, validate(runner, None if stock_won else best, seeds[runs:], shown))


def _search_space(settings: Settings) -> dict[str, BaseDistribution]:
    space: dict[str, BaseDistribution] = {}
    population = settings.population_size or settings.algorithm.paper_population
    for name, parameter in settings.algorithm.parameters.items():
        if name in settings.options:
            continue
        if isinstance(parameter.paper, bool):
            space[name] = CategoricalDistribution([True, False])
        elif isinstance(parameter.paper, int):  # a number of members
            space[name] = IntDistribution(int(parameter.low), min(int(parameter.high), population))
        else:
            low, high = settings.algorithm.room(name, settings.options)
            space[name] = FloatDistribution(low, high, log=parameter.log)
    if not space:
        raise ValueError(
            f"options fix every parameter of {settings.algorithm.name}, so none is left to tune"
        )
    return space


def _stock(algorithm: type[Algorithm], name: str, space: Mapping[str, BaseDistribution]) -> Any:
    value, distribution = algorithm.parameters[name].paper, space[name]
    if isinstance(distribution, IntDistribution | FloatDistribution):
        return min(max(value, distribution.low), distribution.high)
    return value


def _agree_on_setup(
    study: optuna.Study,
    arguments: Mapping[str, Any],
    problems: Mapping[str, Problem],
    runs: int,
    seed: int | None,
) -> dict[str, Any]:
    """Record what the scores depend on, or check it against the record of a resumed study."""
    stored = study.user_attrs.get(_SETUP_KEY)
    if stored is None and study.trials:
        raise ValueError(
            f"the study {study.study_name!r} is not from tune_algorithm; choose another study_name"
        )
    if stored is not None and stored.get("version") != _SETUP_VERSION:
        raise ValueError(
            f"the study {study.study_name!r} has format version {stored.get('version')!r}, and "
            f"this release reads version {_SETUP_VERSION}; upgrade optuna-spiders to resume it"
        )
    setup: dict[str, Any] = {
        "version": _SETUP_VERSION,
        **arguments,
        "runs": runs,
        "seed": stored["seed"] if stored and seed is None else checks.seed_or_entropy(seed),
        "problems": [fingerprint(problem) for problem in problems.values()],
    }
    if stored is None:
        study.set_user_attr(_SETUP_KEY, setup)
    for name in setup.keys() | (stored or setup).keys():
        if stored is not None and json.dumps(stored.get(name)) != json.dumps(setup.get(name)):
            raise ValueError(
                f"the study {study.study_name!r} was tuned with other {name} ({stored.get(name)}, "
                f"not {setup.get(name)}); choose another study_name"
            )
    return setup


def _add_stock_trial(
    study: optuna.Study,
    runner: Runner,
    seeds: range,
    stock: Mapping[str, Any],
    space: Mapping[str, BaseDistribution],
) -> None:
    outcomes = runner.run({}, seeds)
    scale = yardsticks(outcomes)
    by_seed = scores(outcomes, scale).mean(axis=1)
    running = (by_seed.cumsum() / np.arange(1, len(by_seed) + 1)).tolist()
    params = {name: value for name, value in stock.items() if value is not None}
    study.add_trial(
        optuna.trial.create_trial(
            params=params,
            distributions={name: space[name] for name in params},
            value=running[-1],
            intermediate_values=dict(enumerate(running)),
            user_attrs={"yardsticks": scale.tolist(), "references": runner.references},
        )
    )


def _try(
    trial: optuna.Trial, params: Mapping[str, Any], runner: Runner, seeds: range, scale: Floats
) -> None:
    """Seeds run ahead as far as it takes to fill the processes, but are reported one by one."""
    study, ahead = trial.study, -(-runner.n_jobs // len(runner.problems))
    by_seed: list[float] = []
    try:
        for step in range(len(seeds)):
            if step == len(by_seed):
                outcomes = runner.run(params, seeds[step : step + ahead])
                by_seed += scores(outcomes, scale).mean(axis=1).tolist()
            trial.report(float(np.mean(by_seed[: step + 1])), step)
            if step + 1 < len(seeds) and trial.should_prune():
                study.tell(trial, state=TrialState.PRUNED)
                return
    except BaseException:
        study.tell(trial, state=TrialState.FAIL, skip_if_finished=True)
        raise
    study.tell(trial, float(np.mean(by_seed)))
