"""`tune_algorithm`: a study looks for good settings, its best race, and the winner is validated."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import optuna
from optuna.trial import TrialState
from tqdm.auto import tqdm

from optuna_spiders._base import checks, identity
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.public import public
from optuna_spiders._engine.core import Core
from optuna_spiders._engine.engines import ALGORITHMS
from optuna_spiders._engine.minimize import Method, check_method
from optuna_spiders._engine.workers import count_jobs
from optuna_spiders._samplers.samplers import SWOSampler
from optuna_spiders._samplers.storage import allow_stop
from optuna_spiders._search.settings import Mode
from optuna_spiders._support.problem_labels import label_problems
from optuna_spiders._support.studies import check_sampler, create_quietly
from optuna_spiders._tuning import race, setup
from optuna_spiders._tuning.pruning import LatestMeanPruner
from optuna_spiders._tuning.result import SCORED, Tuned
from optuna_spiders._tuning.space import POPULATION, SettingsSpace, nominal_seconds
from optuna_spiders._tuning.trials import Runner, scores, yardsticks
from optuna_spiders._tuning.validation import validate

_NOMINAL_SECONDS = 130  # for a default call, which leaves a cheap problem its own time
_RUNS_PER_TRIAL = 9  # all told: three or four in the study, as many in the race, and validation
_FEWEST_TRIALS, _MOST_TRIALS = 3, 100
_FEWEST_SEEDS, _MOST_SEEDS = 6, 30  # of validation; with fewer, no result could be significant
_TRIALS_PER_RACE_SEED = 12  # in the first round
_RESERVED = 0.45  # of a timeout, for the race and validation
_RACE_SEEDS_FROM = 1_000_000  # past the first, so that they meet no other phase's
_RUNS_KEY = "optuna_spiders:runs"


@public
def tune_algorithm(
    method: Method,
    problems: Any,
    *,
    max_evals: int = 5000,
    n_trials: int | None = None,
    seed: int | None = None,
    mode: Mode = "adaptive",
    runs: int = 5,
    validation_runs: int | None = None,
    timeout: float | None = None,
    sampler: optuna.samplers.BaseSampler | None = None,
    storage: Any = None,
    study_name: str | None = None,
    n_jobs: int = 1,
    progress: bool | None = None,
    **options: Any,
) -> Tuned:
    """Tune an algorithm's own parameters on some problems.

        tuned = tune_algorithm("swo", ["pressure_vessel"], mode="paper")
        minimize(fun, bounds, max_evals=5000, **tuned.recommended)

    Args:
        method: The algorithm, as in `minimize`.
        problems: A list of `Problem`s, names or `(fun, bounds)` pairs.
        max_evals: The budget of each run. Give the one that you will use.
        n_trials: The settings to try in all, the defaults and a resumed study's included. By
            default from 3 to 100: as many as take a few minutes on cheap problems.
        seed: Makes the tuning repeatable, unless `timeout` cuts it short.
        mode: "adaptive" or "paper".
        runs: The seeds that every trial shares on each problem. Poor ones stop after two.
        validation_runs: The fresh seeds on which the winner meets the defaults; by default from
            6 to 30, sized like `n_trials`.
        timeout: In seconds. The defaults' runs and a validation on six seeds are made in any case.
        sampler: The outer study's; by default `SWOSampler`.
        storage: An Optuna storage or its URL. A study already there is resumed.
        study_name: By default "tune-METHOD-MODE".
        n_jobs: Processes to run in; -1 for all cores. It does not change the result.
        progress: Show a progress bar with an estimate of the time left; by default, on a terminal.
        **options: Held fixed, such as `population_size=50` or `tr=0.06`.
    """
    started = time.monotonic()
    check_method(method, options)
    max_evals = checks.whole_number("max_evals", max_evals, 1)
    runs = checks.whole_number("runs", runs, 1, 1000)
    timeout = math.inf if timeout is None else checks.real_number("timeout", timeout, 0)
    check_sampler(sampler)
    labelled, given = label_problems(problems), {"max_evals": max_evals, "mode": mode, **options}
    shapes = (
        {n: getattr(p, n) for n in ("bounds", "integrality", "n_objectives")}
        for p in labelled.values()
    )
    cores = [Core(ALGORITHMS[method.lower()], given | shape) for shape in shapes]
    settings, space = cores[0].settings, SettingsSpace(cores)
    affordable = int(_NOMINAL_SECONDS / nominal_seconds(cores) / _RUNS_PER_TRIAL)
    if n_trials is None:
        n_trials = min(max(affordable, _FEWEST_TRIALS), _MOST_TRIALS)
    n_trials = checks.whole_number("n_trials", n_trials, 1)
    if validation_runs is None:
        validation_runs = min(max(affordable, n_trials // 3, _FEWEST_SEEDS), _MOST_SEEDS)
    validation_runs = checks.whole_number("validation_runs", validation_runs, 1, 100_000)
    arguments = {
        "method": settings.algorithm.name,
        "mode": settings.mode,
        "max_evals": max_evals,
        "surrogate": options.get("surrogate"),
        POPULATION: settings.population_size,
        **settings.options,
    }
    jobs = count_jobs("n_jobs", n_jobs)
    study = create_quietly(
        storage=storage,
        study_name=study_name or f"tune-{settings.algorithm.name}-{settings.mode}",
        pruner=LatestMeanPruner(),
        load_if_exists=True,
    )
    seed = setup.agree(study, arguments, labelled, runs, seed)
    study.sampler = sampler or SWOSampler(seed=seed)
    first = int(np.random.default_rng(seed).integers(2**31))
    with tqdm(desc="tuning", unit="run", disable=None if progress is None else not progress) as bar:
        runner = Runner(labelled, arguments, jobs, bar.update)
        tuning = _Tuning(study, space, runner, bar, started + timeout, validation_runs)
        with allow_stop(study) as stopped:
            tuning.search(n_trials, range(first, first + runs), stopped)
        winner = tuning.race(first + _RACE_SEEDS_FROM)
        return tuning.validated(winner, first + runs)


class _Tuning:
    """Settings are dicts of what differs from the defaults."""

    def __init__(
        self,
        study: optuna.Study,
        space: SettingsSpace,
        runner: Runner,
        bar: Any,
        deadline: float,
        validation_runs: int,
    ) -> None:
        self._study, self._space, self._runner, self._bar = study, space, runner, bar
        self._deadline, self._validation_runs = deadline, validation_runs
        self._first: dict[str, Any] = {}  # the attributes of the defaults' trial
        self._kept: dict[str, Any] = dict(study.user_attrs.get(_RUNS_KEY, {}))

    def _runs_left(self) -> float:
        return (self._deadline - time.monotonic()) / max(self._runner.seconds_per_seed, 1e-9)

    def _expect(self, runs: float) -> None:
        self._bar.total = self._bar.n + round(max(0, min(runs, self._runs_left())))

    def _kept_runs(self, params: Mapping[str, Any], seeds: Sequence[int]) -> Floats:
        """Those of the race and of validation, which a resumed tuning does not make again."""
        key = identity.digest((sorted(params.items()), seeds[0], len(seeds)))
        if key not in self._kept:
            outcomes = self._runner.run(params, seeds)
            self._kept[key] = outcomes.clip(-1e308, 1e308).tolist()  # JSON has no infinity
            self._study.set_user_attr(_RUNS_KEY, self._kept)
        return np.array(self._kept[key])

    def _race_seeds(self, trials: int) -> int:
        return max(1, trials // _TRIALS_PER_RACE_SEED)

    def search(self, n_trials: int, seeds: range, stopped: Callable[[], bool]) -> None:
        study, space = self._study, self._space
        later = 2 * self._validation_runs + race.runs_needed(
            min(race.FINALISTS, n_trials // 2), 1 + len(space.by_hand), self._race_seeds(n_trials)
        )
        self._expect(n_trials * len(seeds) + later)
        if not study.get_trials(False, SCORED):
            outcomes = self._runner.run({}, seeds)
            reference = self._runner.best_attainable(seeds[0])
            attributes = {
                "yardsticks": yardsticks(np.concatenate([reference, outcomes])).tolist(),
                "references": self._runner.references,
                "best_attainable": reference.clip(-1e308, 1e308).tolist(),
            }
            self._add(space.defaults, outcomes, attributes)
        self._first = study.get_trials(False)[0].user_attrs
        self._runner.references.update(self._first.get("references", {}))
        reserve = _RESERVED * self._runs_left()
        for done in range(len(study.get_trials(False, SCORED)), n_trials):
            if stopped() or self._runs_left() < min(later, max(reserve, 2 * _FEWEST_SEEDS)) + len(
                seeds
            ):
                break
            self._expect((n_trials - done) * (len(seeds) + 2) / 2 + later)
            if done <= len(space.first):
                params = space.first[done - 1]
                self._add(params, self._runner.run(space.mended(params), seeds), self._first)
            else:
                self._try(study.ask(space.distributions), seeds)
            self._bar.set_postfix_str(f"setting {done + 1}/{n_trials}")

    def _scores(self, outcomes: Floats) -> Floats:
        by_seed: Floats = scores(outcomes, np.array(self._first["yardsticks"])).mean(axis=1)
        return by_seed

    def _add(self, settings: Mapping[str, Any], outcomes: Floats, first: dict[str, Any]) -> None:
        is_first, self._first = not self._study.get_trials(False), first
        running = (self._scores(outcomes).cumsum() / np.arange(1, len(outcomes) + 1)).tolist()
        distributions = self._space.distributions
        params = {n: v for n, v in settings.items() if v is not None and n in distributions}
        self._study.add_trial(
            optuna.trial.create_trial(
                params=params,
                distributions={name: distributions[name] for name in params},
                value=running[-1],
                intermediate_values=dict(enumerate(running)),
                user_attrs=first if is_first else {},
            )
        )

    def _try(self, trial: optuna.Trial, seeds: range) -> None:
        """Seeds run ahead as far as it takes to fill the processes, but are reported one by one."""
        runner, params = self._runner, self._space.mended(trial.params)
        ahead, by_seed = -(-runner.n_jobs // len(runner.problems)), np.empty(0)
        try:
            for step in range(len(seeds)):
                if step == len(by_seed):
                    outcomes = runner.run(params, seeds[step : step + ahead])
                    by_seed = np.append(by_seed, self._scores(outcomes))
                trial.report(float(by_seed[: step + 1].mean()), step)
                if step + 1 < len(seeds) and trial.should_prune():
                    self._study.tell(trial, state=TrialState.PRUNED)
                    return
        except BaseException:
            self._study.tell(trial, state=TrialState.FAIL, skip_if_finished=True)
            raise
        self._study.tell(trial, float(by_seed.mean()))

    def race(self, first_seed: int) -> dict[str, Any]:
        space, trials = self._space, self._study.get_trials(False, [TrialState.COMPLETE])
        ranked = sorted(trials, key=lambda trial: trial.values[0])
        best = [space.mended(trial.params) if trial.number else {} for trial in ranked]
        favoured, count = [{}, *space.by_hand], len(self._study.get_trials(False, SCORED))
        others = [each for each in best if each not in favoured][: min(race.FINALISTS, count // 2)]
        entrants, seeds = favoured + others, self._race_seeds(count)
        reserve = min(2 * self._validation_runs, max(self._runs_left() / 3, 2 * _FEWEST_SEEDS))
        while (
            seeds > 1
            and race.runs_needed(len(others), len(favoured), seeds) > self._runs_left() - reserve
        ):
            seeds -= 1
        self._expect(race.runs_needed(len(others), len(favoured), seeds) + reserve)
        self._bar.set_postfix_str("racing", refresh=False)
        place = race.race(
            len(entrants),
            len(favoured),
            range(first_seed, 2 * first_seed),
            seeds,
            lambda place, block: self._scores(self._kept_runs(entrants[place], block)),
            lambda runs: count > _FEWEST_TRIALS and runs + reserve <= self._runs_left(),
        )
        return best[0] if place is None else entrants[place]

    def validated(self, winner: dict[str, Any], first_seed: int) -> Tuned:
        count = int(min(self._validation_runs, max(self._runs_left() / 2, _FEWEST_SEEDS)))
        seeds = range(first_seed, first_seed + count)
        self._bar.total = self._bar.n + count * (1 + bool(winner))
        self._bar.set_postfix_str("validating", refresh=False)
        defaults = self._kept_runs({}, seeds)
        tuned = self._kept_runs(winner, seeds) if winner else None
        reference = np.array(self._first.get("best_attainable", defaults[:1]))
        validation = validate(list(self._runner.problems), defaults, tuned, reference, seeds)
        best = {name: winner.get(name, value) for name, value in self._space.defaults.items()}
        return Tuned(best, self._study, validation, winner.get(POPULATION))
