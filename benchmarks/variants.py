"""Our samplers, and SWOSampler with parts taken away."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

import numpy as np

import optuna_spiders
from optuna_spiders._algorithms.algorithm import Offspring, Parameter
from optuna_spiders._algorithms.swo import SpiderWasps
from optuna_spiders._base.arrays import Rng
from optuna_spiders._search.policies import Exploration, Plateaus, Policies, Start, Variety


class GaussianCloud(SpiderWasps):
    """In place of the wasps' moves: a member plus normal noise, scaled to the population."""

    name = "gaussian"
    parameters: ClassVar[Mapping[str, Parameter]] = {}

    def breed(self, count: int, rng: Rng) -> Offspring:
        memos = np.zeros((count, self.memo_size))
        memos[:, 0] = parents = np.arange(count) % self.size
        noise = self.spread() * rng.standard_normal((count, self.dim))
        return Offspring(self.positions[parents] + noise, memos)


class GaussianSampler(optuna_spiders.SWOSampler):
    _algorithm = GaussianCloud


def _with(**changes: Any) -> type[optuna_spiders.SWOSampler]:
    return type("Ablated", (optuna_spiders.SWOSampler,), {"_policies": Policies(**changes)})


ALGORITHMS = ["SWO", "JSOA", "ESOA", "BWO", "IBWO", "MBWO"]
# Each part, the sampler without it, and the suites in which it should matter.
ABLATIONS = {
    "Adaptive mode": (partial(optuna_spiders.SWOSampler, mode="paper"), ["short", "bbob5"]),
    "The surrogate": (partial(optuna_spiders.SWOSampler, surrogate=False), ["short", "bbob5"]),
    "SWO's moves": (GaussianSampler, ["short", "tables", "bbob5"]),
    "A short design": (_with(start=Start(fewest=12)), ["short"]),
    "A longer design for many choices": (_with(start=Start(most=4)), ["categorical"]),
    "Leaving plateaus": (_with(plateaus=Plateaus(most_chance=0)), ["short", "plateau", "terraces"]),
    "Gaps between points": (
        _with(exploration=Exploration(survey_gap=0, later_gap=0, spacing=0, survey_boldness=0)),
        ["bbob5"],
    ),
    "A limit on reach": (_with(exploration=Exploration(reach=np.inf)), ["bbob5"]),
    "Doubt about pruned trials": (_with(doubt_guesses=False), ["crossing"]),
    "Variety in the moves": (_with(variety=Variety(1, 0, 0, 0)), ["short", "bbob5"]),
    "Restarts": (_with(restarts=None), ["rugged"]),
}
SAMPLERS = {name: getattr(optuna_spiders, f"{name}Sampler") for name in ALGORITHMS}
SAMPLERS |= {f"without {part}": sampler for part, (sampler, _) in ABLATIONS.items()}
