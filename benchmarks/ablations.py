"""SWOSampler with one part taken away, and the suites on which the manual reports it.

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
    noise = self.spread() * rng.standard_normal((count, self.dim))
    return Offspring(self.positions[parents] + noise, memos)


def _in(module: str, **constants: Any) -> dict[str, Any]:
    return {f"{module}.{name}": value for name, value in constants.items()}


ABLATIONS = {
    "paper": Ablation("Adaptive mode", ["short"], arguments={"mode": "paper"}),
    "no-model": Ablation("The surrogate", ["short"], arguments={"surrogate": False}),
    "no-moves": Ablation(
        "SWO's moves", ["short"], {"_algorithms.swo.SpiderWasps.breed": _gaussian_steps}
    ),
    "no-gaps": Ablation(
        "Gaps from old points",
        ["short"],
        _in("_search.region", _SURVEY_GAP=0, _LATER_GAP=0, _SPACING=0, _SURVEY_BOLDNESS=0),
    ),
    "no-far": Ablation("Far candidates", [], _in("_search.candidates", _REDRAWN=0, _UNIFORM=0)),
    "no-cost": Ablation("`cost=`", ["timed"], arguments={"cost": None}),
    "no-boldness": Ablation(
        "Boldness under a pruner", [], _in("_search.region", _PRUNED_BOLD_SHARE=0)
    ),
    "no-families": Ablation(
        "A fair start for each family", [], _in("_search.families", _FAIR_START=0)
    ),
    "no-plateaus": Ablation(
        "Leaving a plateau", ["plateau"], _in("_search.archive", _MOST_LEAVING=0)
    ),
    "no-variety": Ablation("Varied steps", [], _in("_search.candidates", _STRETCH=1, _TURNED=0)),
    "no-restarts": Ablation(
        "Restarts", [], {"_search.guided.Guided._should_restart": lambda self: False}
    ),
    "no-reach": Ablation("The limit on reach", [], _in("_search.region", _REACH=math.inf)),
    "no-span": Ablation("A spanning start", [], _in("_search.region", _BLIND_PER_VARIABLE=0)),
    "no-noise": Ablation(
        "The discount for noise", [], {"_surrogate.terms.improvement._NOISE_DISCOUNT": 0}
    ),
}
