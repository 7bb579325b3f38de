"""Our samplers, and SWOSampler with parts taken away."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import ClassVar

import numpy as np

import optuna_spiders
from optuna_spiders._algorithms.algorithm import Offspring, Parameter
from optuna_spiders._algorithms.swo import SpiderWasps
from optuna_spiders._base.arrays import Rng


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


ALGORITHMS = ["SWO", "JSOA", "ESOA", "BWO", "IBWO", "MBWO"]
ABLATIONS = {
    "paper mode": partial(optuna_spiders.SWOSampler, mode="paper"),
    "no surrogate": partial(optuna_spiders.SWOSampler, surrogate=False),
    "Gaussian candidates": GaussianSampler,
}
SAMPLERS = {name: getattr(optuna_spiders, f"{name}Sampler") for name in ALGORITHMS} | ABLATIONS
