"""`tune_algorithm`: searches for good settings, races the best, and validates the winner."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import optuna
from optuna.trial import TrialState
from tqdm.auto import tqdm

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.protocols import Option
from optuna_spiders._base.public import public
from optuna_spiders._engine.core import Core
from optuna_spiders._engine.engines import ALGORITHMS
from optuna_spiders._engine.minimize import Method, check_method
from optuna_spiders._processes.cores import count_jobs
from optuna_spiders._samplers.samplers import SWOSampler
from optuna_spiders._samplers.storage import allow_stop
from optuna_spiders._search.settings import Mode
from optuna_spiders._support.problem_labels import Problems, get_shape, label_problems
from optuna_spiders._support.studies import check_sampler, create_quietly
from optuna_spiders._tuning import race, setup
from optuna_spiders._tuning.pruning import LatestMeanPruner
from optuna_spiders._tuning.result import SCORED, Tuned
from optuna_spiders._tuning.run_cache import RunCache
from optuna_spiders._tuning.space import POPULATION, SettingsSpace, estimate_seconds
from optuna_spiders._tuning.trials import Runner, fit_scales, score_outcomes
from optuna_spiders._tuning.validation import validate

_NOMINAL_SECONDS = 130  # the library's own time that a default call aims at
# For each trial: three or four in the study, as many in the race, and validation.
_RUNS_PER_TRIAL = 9
_MIN_TRIALS, _MAX_TRIALS = 3, 100
_MIN_SEEDS, _MAX_SEEDS = 6, 30  # for validation; with fewer, no result could be significant
_TRIALS_PER_RACE_SEED = 12  # the race's first round gets one seed for this many trials
_RESERVED = 0.45  # the share of a timeout that is kept for the race and validation
_RACE_SEEDS_FROM = 1_000_000  # an offset that keeps the race's seeds apart from the others


@public
def tune_algorithm(
    method: Method,
    problems: Problems,
    *,
    max_evals: int = 5000,
    n_trials: int | None = None,
    seed: int | None = None,
    mode: Mode = "adaptive",
    runs: int = 5,
    validation_runs: int | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    timeout: float | None = None,
    sampler: optuna.samplers.BaseSampler | None = None,
    storage: str | optuna.storages.BaseStorage | None = None,
    study_name: str | None = None,
    n_jobs: int = 1,
    progress: bool | None = None,
    **options: Option,
) -> Tuned:
    """Tune an algorithm's own parameters on some problems.

    An Optuna study tries settings on shared seeds. The best eight are then compared on more seeds,
    and the winner is tested against the defaults on fresh ones.

    Args:
        method: The algorithm, as in `minimize`.
        problems: A list of `Problem`s, names of problems or suites, or `(fun, bounds)` pairs,
            where the bounds may be a dict of named variables.
        max_evals: The budget of each run. Give the budget that you will use later.
        n_trials: The total number of settings to try, including the defaults and those of a resumed
            study. By default from 3 to 100, as many as take a few minutes on cheap problems.
        seed: Makes the tuning repeatable, unless `timeout` cuts it short.
        mode: "adaptive" or "paper".
        runs: The number of seeds for each setting and problem. A poor setting stops after two.
        validation_runs: The number of fresh seeds for the final test. By default from 6 to 30.
        ranges: Your own (low, high) pairs for any of the parameters, and for `population_size`.
            The others keep their usual ranges.
        timeout: A time limit in seconds. The defaults, and a test on six seeds, always run.
        sampler: The sampler that chooses the settings. By default `SWOSampler`.
        storage: An Optuna storage or its URL. A study that is already there is resumed.
        study_name: By default "tune-METHOD-MODE".
        n_jobs: The number of processes, or -1 for all cores. It does not change the result.
        progress: Show a progress bar. By default it is shown on a terminal.
        **options: Options to hold fixed, such as `population_size=50` or `tr=0.06`.

    Returns:
        A `Tuned`, whose `recommended` holds keyword arguments for `minimize`, an engine or a
        sampler, and is a method for `compare`.

    Raises:
        TypeError: An argument has the wrong type, or an option is unknown.
        ValueError: An argument is out of range, or the stored study is for another setup.

    Examples:
        >>> from optuna_spiders import minimize, problems, tune_algorithm
        >>> tuned = tune_algorithm("swo", ["spring"], mode="paper", max_evals=500, n_trials=4)
        >>> minimize(problems.get("spring"), max_evals=500, **tuned.recommended).nfev
        500
    """
    started = time.monotonic()
    check_method(method, options)
    max_evals = checks.whole_number("max_evals", max_evals, 1)
    runs = checks.whole_number("runs", runs, 1, 1000)
    timeout = math.inf if timeout is None else checks.real_number("timeout", timeout, 0)
    check_sampler(sampler)
    labelled, given = label_problems(problems), {"max_evals": max_evals, "mode": mode, **options}
    cores = [Core(ALGORITHMS[method.lower()], given | get_shape(p)) for p in labelled.values()]
    if not isinstance(ranges, Mapping | None):
        raise TypeError(f"ranges must be a dict of (low, high) pairs, got {ranges!r}")
    settings, space = cores[0].settings, SettingsSpace(cores, ranges or {}, True)
    if len({core.settings.describe_unused_options(core.always_guided) for core in cores}) == 1:
        cores[0].warn_of_unused_options(stacklevel=3)
    affordable = int(_NOMINAL_SECONDS / estimate_seconds(cores) / _RUNS_PER_TRIAL)
    if n_trials is None:
        n_trials = min(max(affordable, _MIN_TRIALS), _MAX_TRIALS)
    n_trials = checks.whole_number("n_trials", n_trials, 1)
    if validation_runs is None:
        validation_runs = min(max(affordable, n_trials // 3, _MIN_SEEDS), _MAX_SEEDS)
    validation_runs = checks.whole_number("validation_runs", validation_runs, 1, 100_000)
    arguments = {
        "method": settings.algorithm.name,
        "mode": settings.mode,
        "max_evals": max_evals,
        "surrogate": None if options.get("surrogate") is None else settings.surrogate,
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
    seed = setup.record_or_check(study, arguments, labelled, runs, space.ranges, seed)
    if not setup.has_population(study):
        space = SettingsSpace(cores, space.ranges, False)
    study.sampler = sampler or SWOSampler(seed=seed)
    first = int(np.random.default_rng(seed).integers(2**31))
    with tqdm(desc="tuning", unit="run", disable=None if progress is None else not progress) as bar:
        runner = Runner(labelled, arguments, jobs, bar.update)
        tuning = _Tuning(study, space, runner, bar, started + timeout, validation_runs)
        with allow_stop(study) as stopped:
            tuning.search(n_trials, range(first, first + runs), stopped)
        winner = tuning.race(first + _RACE_SEEDS_FROM)
        return tuning.validate(winner, first + runs)


class _Tuning:
    """The three phases of one tuning. A setting is a dict of what differs from the defaults."""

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
        self._baseline = setup.read_baseline(study)
        self._cache = RunCache(study, runner)

    def _count_runs_left(self) -> float:
        """Estimate how many more seeds can run before the deadline."""
        return (self._deadline - time.monotonic()) / max(self._runner.seconds_per_seed, 1e-9)

    def _set_bar_total(self, runs: float) -> None:
        self._bar.total = self._bar.n + round(max(0, min(runs, self._count_runs_left())))

    def _count_race_seeds(self, trials: int) -> int:
        return max(1, trials // _TRIALS_PER_RACE_SEED)

    def search(self, n_trials: int, seeds: range, stopped: Callable[[], bool]) -> None:
        """Try the defaults, the initial settings and then sampled ones, until `n_trials`."""
        study, space = self._study, self._space
        later = 2 * self._validation_runs + race.count_runs(
            min(race.FINALISTS, n_trials // 2),
            1 + len(space.hand_settings),
            self._count_race_seeds(n_trials),
        )
        self._set_bar_total(n_trials * len(seeds) + later)
        if not study.get_trials(False, SCORED):
            outcomes = self._runner.run({}, seeds)
            reference = self._runner.run_reference(seeds[0])
            self._baseline = {
                "yardsticks": fit_scales(np.concatenate([reference, outcomes])).tolist(),
                "references": self._runner.references,
                "best_attainable": reference.clip(-1e308, 1e308).tolist(),
            }
            setup.write(study, setup.BASELINE_KEY, self._baseline)
            setup.record_points(study, self._runner.problems.values(), self._runner.best_rows)
            self._add_trial(space.defaults, outcomes)
        else:
            self._runner.references.update(self._baseline.get("references", {}))
            if self._deadline < math.inf:
                self._runner.run({}, seeds[:1])  # to learn how long a run takes on this machine
        reserve = _RESERVED * self._count_runs_left()
        for done in range(len(study.get_trials(False, SCORED)), n_trials):
            if stopped() or self._count_runs_left() < min(
                later, max(reserve, 2 * _MIN_SEEDS)
            ) + len(seeds):
                break
            self._set_bar_total((n_trials - done) * (len(seeds) + 2) / 2 + later)
            if done <= len(space.initial_settings):
                params = space.initial_settings[done - 1]
                self._add_trial(params, self._runner.run(space.repair(params), seeds))
            else:
                self._run_trial(study.ask(space.distributions), seeds)
            self._bar.set_postfix_str(f"setting {done + 1}/{n_trials}")

    def _score(self, outcomes: Floats) -> Floats:
        by_seed: Floats = score_outcomes(outcomes, np.array(self._baseline["yardsticks"])).mean(
            axis=1
        )
        return by_seed

    def _add_trial(self, settings: Mapping[str, Any], outcomes: Floats) -> None:
        """Add a completed trial for a setting that the sampler did not choose."""
        running = (self._score(outcomes).cumsum() / np.arange(1, len(outcomes) + 1)).tolist()
        distributions = self._space.distributions
        params = {n: v for n, v in settings.items() if v is not None and self._space.holds(n, v)}
        self._study.add_trial(
            optuna.trial.create_trial(
                params=params,
                distributions={name: distributions[name] for name in params},
                value=running[-1],
                intermediate_values=dict(enumerate(running)),
            )
        )

    def _run_trial(self, trial: optuna.Trial, seeds: range) -> None:
        """Run a trial's seeds, and report their running mean so that it can be pruned.

        Seeds run ahead to keep the processes busy, but are reported one at a time. So `n_jobs` does
        not change the result.
        """
        runner, params = self._runner, self._space.repair(trial.params)
        ahead, by_seed = -(-runner.n_jobs // len(runner.problems)), np.empty(0)
        try:
            for step in range(len(seeds)):
                if step == len(by_seed):
                    outcomes = runner.run(params, seeds[step : step + ahead])
                    by_seed = np.append(by_seed, self._score(outcomes))
                trial.report(float(by_seed[: step + 1].mean()), step)
                if step + 1 < len(seeds) and trial.should_prune():
                    self._study.tell(trial, state=TrialState.PRUNED)
                    return
        except BaseException:
            self._study.tell(trial, state=TrialState.FAIL, skip_if_finished=True)
            raise
        self._study.tell(trial, float(by_seed.mean()))

    def race(self, first_seed: int) -> dict[str, Any]:
        """Race the best settings against the defaults and the paper's, and return the winner."""
        space, trials = self._space, self._study.get_trials(False, [TrialState.COMPLETE])
        ranked = sorted(trials, key=lambda trial: trial.values[0])
        best = [space.repair(trial.params) if trial.number else {} for trial in ranked]
        protected, count = [{}, *space.hand_settings], len(self._study.get_trials(False, SCORED))
        others = [each for each in best if each not in protected][: min(race.FINALISTS, count // 2)]
        entrants, seeds = protected + others, self._count_race_seeds(count)
        reserve = min(2 * self._validation_runs, max(self._count_runs_left() / 3, 2 * _MIN_SEEDS))
        while (
            seeds > 1
            and race.count_runs(len(others), len(protected), seeds)
            > self._count_runs_left() - reserve
        ):
            seeds -= 1
        self._set_bar_total(race.count_runs(len(others), len(protected), seeds) + reserve)
        self._bar.set_postfix_str("racing", refresh=False)
        place = race.race(
            len(entrants),
            len(protected),
            range(first_seed, 2 * first_seed),
            seeds,
            lambda place, block: self._score(self._cache.run(entrants[place], block)),
            lambda runs: count > _MIN_TRIALS and runs + reserve <= self._count_runs_left(),
        )
        return best[0] if place is None else entrants[place]

    def validate(self, winner: dict[str, Any], first_seed: int) -> Tuned:
        """Compare the winner with the defaults on fresh seeds, and return the result."""
        entrants = [{}, winner] if winner else [{}]
        wanted = range(first_seed, first_seed + self._validation_runs)
        # Runs that an earlier call made take no time.
        done = [self._cache.count_done(each, wanted) for each in entrants]
        new_runs = np.maximum(np.arange(1, len(wanted) + 1)[:, None] - done, 0).sum(axis=1)
        affordable = np.count_nonzero(new_runs <= max(self._count_runs_left(), 0))
        seeds = wanted[: max(int(affordable), _MIN_SEEDS)]
        count = len(seeds)
        self._bar.total = self._bar.n + count * (1 + bool(winner))
        self._bar.set_postfix_str("validating", refresh=False)
        defaults = self._cache.run({}, seeds)
        tuned = self._cache.run(winner, seeds) if winner else None
        reference = np.array(self._baseline.get("best_attainable", defaults[:1]))
        validation = validate(list(self._runner.problems), defaults, tuned, reference, seeds)
        best = {name: winner.get(name, value) for name, value in self._space.defaults.items()}
        return Tuned(best, self._study, validation, winner.get(POPULATION))
