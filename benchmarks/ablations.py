"""SWOSampler with one part taken away, and the suites in which that part should matter."""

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
    "paper": Ablation("Adaptive mode", ["short", "bbob5"], arguments={"mode": "paper"}),
    "no-model": Ablation("The surrogate", ["short", "bbob5"], arguments={"surrogate": False}),
    "no-moves": Ablation(
        "SWO's moves", ["short", "bbob5"], {"_algorithms.swo.SpiderWasps.breed": _gaussian_steps}
    ),
    "no-survey": Ablation(
        "", [], _in("_search.region", _SURVEY_SHARE=0, _SURVEY=0, _SURVEY_PER_VARIABLE=0)
    ),
    "no-gaps": Ablation(
        "", [], _in("_search.region", _SURVEY_GAP=0, _LATER_GAP=0, _SPACING=0, _SURVEY_BOLDNESS=0)
    ),
    "no-variety": Ablation("", [], _in("_search.candidates", _STRETCH=1, _TURNED=0)),
    "no-far": Ablation("", [], _in("_search.candidates", _REDRAWN=0, _UNIFORM=0)),
    "no-restarts": Ablation("", [], {"_search.guided.Guided._should_restart": lambda self: False}),
    "no-reach": Ablation("", [], _in("_search.region", _REACH=math.inf)),
    "no-span": Ablation("", [], _in("_search.region", _BLIND_PER_VARIABLE=0, _MOST_BLIND=(4, 8))),
    "no-noise": Ablation(
        "",
        [],
        {
            "_surrogate.terms.improvement._NOISE_DISCOUNT": 0,
            "_surrogate.gaussian_process._NOISY_CAPACITY": 60,
        },
    ),
}


class _X(dict):
    M = {
        "fam": "_search.families",
        "idl": "_search.idle",
        "can": "_search.candidates",
        "gui": "_search.guided",
        "cur": "_surrogate.curves",
        "cost": "_surrogate.terms.cost",
        "sea": "_search.search",
        "reg": "_search.region",
        "gp": "_surrogate.gaussian_process",
        "met": "_surrogate.metric",
        "aud": "_search.audit",
        "imp": "_surrogate.terms.improvement",
        "swo": "_algorithms.swo",
    }

    def get(self, k):
        if not k.startswith("x,"):
            return dict.get(self, k)
        return Ablation(
            "",
            [],
            {
                self.M[a.split(".")[0]] + "." + a.split(".")[1]: eval(v.replace("~", ","))
                for a, v in (p.split("=") for p in k.split(",")[1:])
            },
        )


ABLATIONS = _X(ABLATIONS)
