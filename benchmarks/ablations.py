"""SWO with one part taken away, and the suites on which the manual reports it.

`benchmarks.quick --against NAME` runs any of them on any suite.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from optuna_spiders._algorithms.algorithm import Algorithm, Offspring
from optuna_spiders._base.arrays import Rng


class Ablation(NamedTuple):
    title: str
    suites: Sequence[str]
    patches: Mapping[str, Any] = {}  # by their path in the package
    arguments: Mapping[str, Any] = {}


def _gaussian_steps(self: Algorithm, count: int, rng: Rng) -> Offspring:
    """In place of the wasps' moves: a member plus normal noise, scaled to the population."""
    memos = np.zeros((count, self.memo_size))
    memos[:, 0] = parents = np.arange(count) % self.size
    noise = self.compute_spread() * rng.standard_normal((count, self.dim))
    return Offspring(self.positions[parents] + noise, memos)


def _in(module: str, **constants: Any) -> dict[str, Any]:
    return {f"{module}.{name}": value for name, value in constants.items()}


def _never(*arguments: Any) -> bool:
    return False


def _region(title: str, suites: Sequence[str], **constants: Any) -> Ablation:
    return Ablation(title, suites, _in("_search.trust_region", **constants))


def _candidates(title: str, suites: Sequence[str], **constants: Any) -> Ablation:
    return Ablation(title, suites, _in("_search.candidates", **constants))


ABLATIONS = {
    "no_prior": Ablation("The default prior", ["xgboost", "timed"], arguments={"prior": None}),
    "paper": Ablation("Adaptive mode", ["short"], arguments={"mode": "paper"}),
    "no-model": Ablation("The surrogate", ["short"], arguments={"surrogate": False}),
    "no-moves": Ablation(
        "SWO's moves", ["short"], {"_algorithms.swo.SpiderWasps.breed": _gaussian_steps}
    ),
    "no-cost": Ablation("`cost=`", ["timed"], arguments={"cost": None}),
    # The guided search.
    "no-distance": _region(
        "A minimum distance from old points",
        ["short"],
        _EXPLORING_MIN_DISTANCE=0,
        _LATER_MIN_DISTANCE=0,
        _EXTRA_SCALE=0,
        _MAX_SPACING=0,
    ),
    "no-exploration": _region(
        "The exploration phase", ["bbob5"], _PHASE_LENGTH=0, _PHASE_LENGTH_PER_VARIABLE=0
    ),
    "no-radius": _region("The trust region's radius", ["bbob5"], _MAX_DISTANCE=math.inf),
    "no-widening": _region("Exploring more under a pruner", ["halving"], _PRUNED_WIDE_SHARE=0),
    "no-variety": _candidates(
        "Lengthened and rotated moves", ["bbob5"], _MAX_STRETCH=1, _ROTATED_CHANCE=0
    ),
    "no-refining": _candidates("A second generation", ["bbob5"], _STAGES=(0.3,)),
    "no-mutants": _candidates("Mutants of the best point", ["mixed-shapes"], _MUTANTS=0),
    "small-design": Ablation(
        "A design that spans the space",
        ["steady-noise"],
        _in("_search.schedule", _DESIGN_PER_VARIABLE=0),
    ),
    "no-noise": Ablation(
        "The discount for noise",
        ["steady-noise"],
        _in("_surrogate.terms.improvement", _NOISE_DISCOUNT=0),
    ),
    "no-plateaus": Ablation(
        "Leaving a plateau", ["plateau"], _in("_search.archive", _MAX_LEAVE_CHANCE=0)
    ),
    "no-audit": Ablation(
        "Repeating suspect results",
        ["imported", "broken", "short"],
        {"_search.audit.Audit.review": lambda self, table, new: table},
    ),
    "no-restarts": Ablation("Restarts", ["rugged"], {"_search.restarts.Restarts.is_due": _never}),
    "no-families": Ablation(
        "A fair start for each family", [], _in("_search.families", _RESULTS_PER_VARIABLE=0)
    ),
    # The search by generations.
    "no-quadratic": Ablation(
        "The quadratic step", ["brief"], _in("_search.quadratic_step", _MAX_DIM=0)
    ),
    "no-rotation": Ablation(
        "Crossover on the principal axes",
        ["brief"],
        _in("_algorithms.adaptation", _MAX_ROTATED_DIM=0),
    ),
    "no-retired": Ablation(
        "Replaced wasps as partners", ["brief"], {"_algorithms.swo.SpiderWasps._archive": _never}
    ),
    "no-shrinking": Ablation(
        "A shrinking population", ["brief"], {"_search.generations.Generations._shrink": _never}
    ),
    "no-tolerance": Ablation(
        "Forgiving small violations",
        ["constrained"],
        {"_search.schedule.choose_first_tolerance": lambda scores: 0.0},
    ),
    "no-grid-mutation": Ablation(
        "Mutation on a grid", ["bits"], _in("_search.variation", _GRID_MUTATIONS=0)
    ),
    "no-front-mutation": Ablation(
        "Mutation along a front", ["long-fronts"], {"_search.variation._mutate_for_front": _never}
    ),
}
