"""The rows that paper mode misses, rerun under another reading of the paper or of its code."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import pandas as pd

from benchmarks.papers import PAGE, TABLES, evaluations, figures
from benchmarks.report import OURS, parser, publish
from optuna_spiders import minimize
from optuna_spiders._algorithms import esoa, jsoa, widows
from optuna_spiders._algorithms.algorithm import Offspring
from optuna_spiders._base.arrays import Floats, Rng
from optuna_spiders._base.scores import score
from optuna_spiders._engine.engines import ALGORITHMS
from optuna_spiders._processes.jobs import run_jobs
from optuna_spiders.problems import Problem

Run = Callable[[str, Problem, int], float]  # of a table's name, one of its problems, and a seed


def as_we_read_it(
    name: str,
    problem: Problem,
    seed: int,
    fun: Callable[[Problem, Floats], Floats] | None = None,
    patches: Callable[[Rng], Mapping[str, Any]] = lambda rng: {},
    longer: int = 1,
    **options: float,
) -> float:
    table = TABLES[name]
    with ExitStack() as stack:
        for path, value in patches(np.random.default_rng(seed)).items():
            stack.enter_context(mock.patch(f"optuna_spiders._algorithms.{path}", value))
        found = minimize(
            partial(fun, problem) if fun else problem.fun,
            problem.bounds,
            constraints=problem.constraints,
            integrality=problem.integrality,
            vectorized=True,
            method=table.method,
            mode="paper",
            max_evals=longer * evaluations(table, problem.dim),
            seed=seed,
            **dict(table.options) | options,
        )
    return found.fun if found.feasible else np.inf


def _for_each_coordinate(rng: Rng) -> dict[str, Any]:
    jump, locally, globally = jsoa.jump, jsoa.search_locally, jsoa.search_globally

    def drawn(like: Floats, point: Floats) -> Floats:
        return rng.random((len(like), point.shape[-1]))

    return {
        "jsoa.jump": lambda x, angle: jump(x, drawn(angle, x) * np.pi / 2),
        "jsoa.search_locally": lambda best, walk, _: locally(
            best, 4 * drawn(walk, best) - 2, rng.standard_normal((len(walk), len(best)))
        ),
        "jsoa.search_globally": lambda best, worst, cauchy: globally(
            best, worst, np.tan(np.pi * (drawn(cauchy, best) - 0.5))
        ),
    }


def _over_the_sum(rng: Rng) -> dict[str, Any]:
    def integrate(own: Floats, squad: Floats, flock: Floats, r_h: Floats, r_g: Floats) -> Floats:
        direction = by_the_paper(own, squad, flock, r_h, r_g)
        return direction / (direction.sum(axis=1, keepdims=True) + 1e-300)

    by_the_paper = esoa.integrate
    return {"esoa.integrate": integrate}


def two_of_each_family(name: str, problem: Problem, seed: int) -> float:
    """80 widows mate once each, and each family leaves its best two, the mother counted."""
    rng, dim, pairs = np.random.default_rng(seed), problem.dim, 40
    algorithm = ALGORITHMS[TABLES[name].method](*np.array(problem.bounds).T, False, {})
    points, best = algorithm.start(rng.random((algorithm.count_initial_points(100), dim))), np.inf
    for _ in range(TABLES[name].iterations):
        algorithm.set_population(points, score(problem.fun(points)), rng)
        algorithm.keep_best(100)
        ranked, best = algorithm.sort_keys.argsort(), min(best, algorithm.sort_keys.min())
        couples = ranked[np.sort(rng.permutation(2 * pairs).reshape(2, -1), axis=0)]
        mothers, fathers = algorithm.positions[couples][:, :, None]
        litters = widows.procreate(mothers, fathers, rng.random((pairs, dim // 2, dim)))
        families = np.concatenate([mothers, *litters], axis=1)
        places = problem.fun(families.reshape(-1, dim)).reshape(pairs, -1).argsort(axis=1)
        kept = np.take_along_axis(families, places[:, :2, None], axis=1).reshape(-1, dim)
        parents = rng.permutation(ranked[: 2 * pairs])[:pairs]
        mutants, *changed = algorithm.mutate(parents, rng)
        memos = np.column_stack([parents, np.full(pairs, -1), *changed])
        algorithm.learn(Offspring(mutants, memos), score(problem.fun(mutants)))
        points = np.concatenate([kept, mutants])
    return float(best)


def _first_two(problem: Problem, x: Floats) -> Floats:
    return 100 * (x[:, 1] - x[:, 0] ** 2) ** 2 + (1 - x[:, 0]) ** 2


def _separable(problem: Problem, x: Floats) -> Floats:
    return ((np.arange(1, problem.dim + 1) * x) ** 2).sum(axis=1)


def _without_the_five(problem: Problem, x: Floats) -> Floats:
    return problem.fun(x) - 4 * ((x[:, 2:-1] - x[:, 3:]) ** 2).sum(axis=1)


class Reading(NamedTuple):
    title: str
    run: Run
    rows: tuple[str, ...]  # each a table's name and a problem's


_DESIGNS = tuple(
    f"jsoa_applications {name}"
    for name in (
        "process_synthesis",
        "refrigeration",
        "welded_beam_cec2020",
        "harmonic_elimination",
    )
)
_VECTORS = partial(as_we_read_it, patches=_for_each_coordinate)
READINGS = {
    "vectors": Reading("A random number for each coordinate", _VECTORS, _DESIGNS),
    "longer": Reading("The same, ten times as long", partial(_VECTORS, longer=10), _DESIGNS),
    "sum": Reading(
        "The gradient over its sum, and `step_b=0.5`",
        partial(as_we_read_it, patches=_over_the_sum, step_b=0.5),
        ("esoa_applications himmelblau", "esoa_applications three_bar_truss"),
    ),
    "families": Reading(
        "Two of each family",
        two_of_each_family,
        ("ibwo griewank", "mbwo griewank", "bwo shubert"),
    ),
    "two": Reading(
        "Only the first two variables",
        partial(as_we_read_it, fun=_first_two),
        ("mbwo rosenbrock", "bwo rosenbrock"),
    ),
    "separable": Reading(
        "The inner sum as printed",
        partial(as_we_read_it, fun=_separable),
        ("ibwo schwefel_1_2",),
    ),
    "five": Reading(
        "No factor 5", partial(as_we_read_it, fun=_without_the_five), ("ibwo powell_singular_2",)
    ),
}
RUNS = 21


def _row(row: str) -> tuple[str, Problem, str]:
    name, wanted = row.split()
    return next((name, each, figure) for each, figure in figures(name) if each.name == wanted)


def _run(reading: str, row: str, seed: int) -> float:
    name, problem, _ = _row(row)
    return READINGS[reading].run(name, problem, seed)


def main() -> None:
    jobs, rows = parser(__doc__).parse_args().jobs, []
    for key, reading in READINGS.items():
        for row in reading.rows:
            name, problem, figure = _row(row)
            paths = [OURS / "readings" / f"{key} {row} {seed}.json" for seed in range(RUNS)]
            found = run_jobs(_run, [(key, row, seed) for seed in range(RUNS)], jobs, paths)
            statistic = {"best": min, "mean": np.mean, "median": np.median}[TABLES[name].statistic]
            title = f"{TABLES[name].method.upper()} `{problem.name}`"
            rows.append((title, reading.title, figure, float(statistic(found))))
    publish(
        PAGE, "readings", pd.DataFrame(rows, columns=["Row", "Reading", "Paper", "Ours"]), ".7g"
    )


if __name__ == "__main__":
    main()
