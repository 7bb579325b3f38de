"""The points already tried, as 64-bit fingerprints."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from optuna_spiders._base.arrays import Floats, Mask
from optuna_spiders._base.state import Keys


def fingerprints(points: Floats) -> list[int]:
    bits = (np.where(np.isnan(points), np.inf, points) + 0.0).view(np.uint64)  # -0.0 is 0.0
    places = np.arange(1, points.shape[1] + 1, dtype=np.uint64)
    mixed: Any = bits + places * np.uint64(0x9E3779B97F4A7C15)
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # SplitMix64's finalizer
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(multiplier)
    keys: list[int] = (mixed ^ (mixed >> np.uint64(31))).sum(axis=1).tolist()
    return keys


class Seen:
    stored: ClassVar[Keys] = {"keys": "keys"}

    def __init__(self) -> None:
        self.keys: set[int] = set()

    def add(self, points: Floats) -> None:
        self.keys.update(fingerprints(points))

    def forget(self, points: Floats) -> None:
        self.keys.difference_update(fingerprints(points))

    def untried(self, points: Floats, running: Floats, among_themselves: bool = False) -> Mask:
        """`among_themselves`: of equal points, only the first counts as untried."""
        busy, untried = set(fingerprints(running)) if len(running) else set(), []
        keys = fingerprints(points)
        if not among_themselves and self.keys.isdisjoint(keys) and busy.isdisjoint(keys):
            return np.ones(len(keys), dtype=bool)
        for key in keys:
            untried.append(key not in self.keys and key not in busy)
            if among_themselves:
                busy.add(key)
        return np.array(untried, dtype=bool)
