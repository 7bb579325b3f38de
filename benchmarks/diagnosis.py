"""How often `diagnose` is right, on simulated studies and searches whose truth is known."""

from __future__ import annotations

import itertools
import time
import zlib
from typing import Any

import numpy as np
import optuna
import pandas as pd
from optuna.distributions import FloatDistribution
from optuna.trial import FixedTrial
from sklearn.base import BaseEstimator
from sklearn.model_selection import KFold

from benchmarks.report import MEASUREMENTS, OURS, digest_of, parser, publish
from benchmarks.tasks.known_truth import SHAPES, KnownTruth
from optuna_spiders import Report, SpiderSearchCV, SWOSampler, diagnose
from optuna_spiders._processes.jobs import run_jobs

SAMPLERS = {
    "SWO": SWOSampler,
    "TPE": optuna.samplers.TPESampler,
    "Random": optuna.samplers.RandomSampler,
}
SEARCH = "SpiderSearchCV"
NOISES, TRIALS = (0.0, 0.02, 0.1, 0.3), (30, 60, 150)
TUNING_SEEDS, REPORT_SEEDS = 0, 100_000  # the first seed of each kind
CHECKS = {
    "covered": ("The 90% interval covers the true value, under normal noise", "80 to 97%"),
    "covered, skewed": ("The same, where the noise is skewed", "80 to 97%"),
    "noise": ("The noise is right within a factor of two", ""),
    "false gain": ("A gain is claimed on pure noise", "at most 10%"),
    "gain": ("A true gain of three times the noise is claimed", ""),
    "outside": ("An optimum outside the range is flagged", "at least 85%"),
    "outside, weak": ("The same, for a parameter with little effect", "at least 85%"),
    "inner": ("An inner optimum is flagged", "at most 10%"),
    "unused flagged": ("An unused parameter is flagged", "at most 10%"),
    "dominant": ("The dominant parameter comes first", "at least 90%"),
    "unused": ("An unused parameter gets under 0.1", "at least 90%"),
}


class Simulated(BaseEstimator):
    """A model whose loss on a fold is a `KnownTruth`, plus that fold's difficulty, plus noise."""

    def __init__(self, task: Any = None, **params: float) -> None:
        self.task, self.params = task, params

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {"task": self.task, **self.params}

    def set_params(self, **params: Any) -> Simulated:
        self.params = self.params | params
        return self

    def __sklearn_clone__(self) -> Simulated:
        return Simulated(self.task, **self.params)

    def fit(self, X: np.ndarray) -> Simulated:
        return self

    def score(self, X: np.ndarray) -> float:
        truth = self.task.compute_truth(FixedTrial(self.params))
        rng = np.random.default_rng(zlib.crc32(repr((self.params, X)).encode()))
        own = self.task.draw_error(rng)
        return -truth - self.task.find_noise(truth) * (X.item() + np.sqrt(5) * own)


def _search(task: KnownTruth, count: int, seed: int) -> tuple[Any, dict[str, float]]:
    """Return a fitted search with racing, and the settings of its estimator as given."""
    rng, names = np.random.default_rng(seed), [f"p{place}" for place in range(task.dim)]
    given = dict(zip(names, rng.uniform(-5, 5, task.dim).tolist(), strict=True))
    space = dict.fromkeys(names, FloatDistribution(-5, 5))
    search = SpiderSearchCV(
        Simulated(task, **given), space, n_iter=count, cv=KFold(5), racing=True, random_state=seed
    )
    return search.fit(rng.normal(0, 2, (5, 1))), given


def run_study(method: str, task: KnownTruth, count: int, seed: int) -> tuple[Any, dict[str, Any]]:
    """Return a finished study or search, and its first setting."""
    if method == SEARCH:
        return _search(task, count, seed)
    study = optuna.create_study(sampler=SAMPLERS[method](seed=seed))
    study.optimize(task, count)
    return study, study.trials[0].params


def judge(
    method: str, shape: str, noise: float, outside: bool, skewed: bool, count: int, seed: int
) -> Any:
    """Run one study, and return for each check a list of the cases in which it was met."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    task = KnownTruth(shape, noise, outside, skewed, seed)
    study, first = run_study(method, task, count, seed)
    report: Report = diagnose(study)
    truth, before = (task.compute_truth(FixedTrial(each)) for each in (report.params, first))
    low, high = sorted(np.multiply(report.interval, -1 if method == SEARCH else 1))
    claimed, flags = "help?\n  Yes" in str(report), report.too_narrow
    inner = [n for n in report.params if n[0] == "p" and n not in (task.unused, *task.beyond)]
    checks = {"unused flagged": [task.unused in flags]}
    if noise:
        checks["covered, skewed" if skewed else "covered"] = [low <= truth <= high]
        checks["noise"] = [0.5 < report.noise / task.find_noise(truth) < 2]
    if shape == "flat":
        checks["false gain"] = [claimed]
    else:
        checks["gain"] = [claimed] * bool(before - truth > 3 * task.find_noise(before))
        flagged = [flags.get(name) == side for name, side in task.beyond.items()]
        checks["outside, weak" if shape == "weak" else "outside"] = flagged
        checks["inner"] = [name in flags for name in inner]
        shares = report.importances
        others = [share for name, share in shares.items() if name != "p0"]
        checks["dominant"] = [shares["p0"] > max(others)] * (not outside)
        checks["unused"] = [shares[task.unused] < 0.1]
    return {name: [bool(each) for each in cases] for name, cases in checks.items()}


def list_cases(method: str) -> list[tuple[Any, ...]]:
    shapes = [each for each in SHAPES if method != SEARCH or each not in ("mixed", "families")]
    both = (False, True)  # whether an optimum is outside, and whether the noise is skewed
    flat = [("flat", 1.0, False, skewed, count) for skewed in both for count in TRIALS] * 17
    return [*itertools.product(shapes, NOISES, both, both, TRIALS), *flat]


def time_long_study() -> float:
    """Return the seconds that a report takes on 1,000 trials of ten parameters."""
    rng, study = np.random.default_rng(0), optuna.create_study(sampler=SWOSampler(seed=0))
    study.optimize(
        lambda trial: (
            sum(trial.suggest_float(f"x{i}", -1, 1) ** 2 for i in range(10)) + rng.normal(0, 0.1)
        ),
        1000,
    )
    started = time.perf_counter()
    str(diagnose(study))
    return time.perf_counter() - started


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--tuning", action="store_true", help="use the tuning seeds; only print")
    chosen = arguments.parse_args()
    cases = [(method, *case) for method in (*SAMPLERS, SEARCH) for case in list_cases(method)]
    first = TUNING_SEEDS if chosen.tuning else REPORT_SEEDS
    jobs = [(*case, seed) for seed, case in enumerate(cases, first)]
    folder = OURS / f"diagnosis-{digest_of(['_diagnosis', '_search_cv'])}"
    results = run_jobs(judge, jobs, chosen.jobs, [folder / f"{job[-1]}.json" for job in jobs])
    met = pd.DataFrame(
        (job[0], job[2] == NOISES[-1], check, each)
        for job, result in zip(jobs, results, strict=True)
        for check, cases in result.items()
        for each in cases
    ).set_axis(["method", "noisiest", "check", "met"], axis=1)
    groups = dict(list(met.groupby("method", sort=False))) | {"Most noise": met[met["noisiest"]]}
    rows = [{"Check": title, "Aim": aim} for title, aim in CHECKS.values()]
    for name, group in groups.items():
        for row, check in zip(rows, CHECKS, strict=True):
            found = group["met"][group["check"] == check]
            row[name] = f"{found.mean():.0%} of {len(found)}" if len(found) else ""
    publish(MEASUREMENTS, "diagnosis", pd.DataFrame(rows), write=not chosen.tuning)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    seconds = pd.DataFrame({"Seconds for a report on 1,000 trials": [time_long_study()]})
    publish(MEASUREMENTS, "diagnosis time", seconds, ".2g", write=not chosen.tuning)


if __name__ == "__main__":
    main()
