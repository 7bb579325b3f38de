"""The set of points that were already tried, stored as 64-bit hashes."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from optuna_spiders._base.arrays import Floats, Mask
from optuna_spiders._base.state import Keys


def hash_points(points: Floats) -> list[int]:
    """Return a hash of each point. NaNs hash alike, and so do 0.0 and -0.0."""
    bits = (np.where(np.isnan(points), np.inf, points) + 0.0).view(np.uint64)  # turns -0.0 into 0.0
    places = np.arange(1, points.shape[1] + 1, dtype=np.uint64)
    mixed: Any = bits + places * np.uint64(0x9E3779B97F4A7C15)
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # SplitMix64's finalizer
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(multiplier)
    keys: list[int] = (mixed ^ (mixed >> np.uint64(31))).sum(axis=1).tolist()
    return keys


class SeenPoints:
    """The hashes of the finished points."""

    stored: ClassVar[Keys] = {"keys": "keys"}

    def __init__(self) -> None:
        self.keys: set[int] = set()
        self.forgotten: set[int] = set()  # finished, but allowed to run again

    def add(self, points: Floats) -> None:
        self.keys.update(keys := hash_points(points))
        if self.forgotten:
            self.forgotten.difference_update(keys)

    def forget(self, points: Floats) -> None:
        """Let these points run again, because their results were dropped."""
        self.forget_keys(hash_points(points))

    def forget_keys(self, keys: list[int]) -> None:
        self.keys.difference_update(keys)
        self.forgotten.update(keys)

    def is_untried(self, points: Floats, running: Floats, among_themselves: bool = False) -> Mask:
        """Return a mask of the points that are neither finished nor running.

        With `among_themselves`, only the first of several equal points counts as untried.
        """
        taken, untried = set(hash_points(running)) if len(running) else set(), []
        keys = hash_points(points)
        if not among_themselves and self.keys.isdisjoint(keys) and taken.isdisjoint(keys):
            return np.ones(len(keys), dtype=bool)
        for key in keys:
            untried.append(key not in self.keys and key not in taken)
            if among_themselves:
                taken.add(key)
        return np.array(untried, dtype=bool)
