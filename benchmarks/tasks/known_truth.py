"""Random objectives whose true values, optimum and important parameters are known."""

from __future__ import annotations

import math

import numpy as np
import optuna

SHAPES = ("bowl", "valley", "cusp", "well", "steep", "mixed", "families", "weak")
_DOMINANCE = 6.0  # the first parameter's weight, where the others have 1 or 0
_WEAK = 0.1  # the second parameter's weight in the shape "weak"


class KnownTruth:
    """An objective of three to seven parameters, which lie in [0, 1] once they are rescaled.

    "p0" dominates, and the last parameter is unused.

    Args:
        shape: One of `SHAPES`, or "flat" for pure noise.
        noise: Its standard deviation, as a share of that of the true values over the whole space.
            For the shape "steep" it is a share of the value itself.
        outside: Whether the optimum of "p0" or "p1" lies 10 to 50% of its range beyond a bound.
            For the shape "weak" it is always that of "p1", which has little effect.
        skewed: Whether the noise is exponential, with rare values that are far too high, and not
            normal. Its mean is zero in both cases.
        seed: Draws the objective and its noise.

    Attributes:
        beyond: The parameter whose optimum is outside, if any, with "low" or "high".
    """

    def __init__(self, shape: str, noise: float, outside: bool, skewed: bool, seed: int) -> None:
        self._rng = rng = np.random.default_rng(seed)
        self.shape, self.dim, self._noise = shape, int(rng.integers(3, 8)), noise
        self.unused, self.beyond, self._skewed = f"p{self.dim - 1}", {}, skewed
        self._optimum = rng.uniform(0.15, 0.85, self.dim)
        if outside:
            place, gap, high = rng.integers(2), rng.uniform(0.1, 0.5), rng.random() < 0.5
            place = 1 if shape == "weak" else place
            self._optimum[place] = 1 + gap if high else -gap
            self.beyond = {f"p{place}": "high" if high else "low"}
        self._weights = np.array([_DOMINANCE, *np.ones(self.dim - 2), 0])
        self._weights[1] = _WEAK if shape == "weak" else 1
        self._spread = np.std([self._compute(x) for x in rng.random((200, self.dim))]) or 1.0

    def _compute(self, x: np.ndarray) -> float:
        offsets = x - self._optimum
        if self.shape == "valley":
            offsets[1] += 0.4 * offsets[0] * (not self.beyond)
        squares = self._weights @ offsets**2
        return {
            "flat": 0.0,
            "cusp": self._weights @ np.abs(offsets),
            "well": -math.exp(-squares / 2),
            "steep": math.exp(3 * math.sqrt(squares + 0.1)),
        }.get(self.shape, squares)

    def _suggest(self, trial: optuna.trial.BaseTrial, place: int) -> float:
        name = f"p{place}"
        if self.shape == "mixed" and place % 3 == 0:
            return math.log10(trial.suggest_float(name, 1e-4, 1e-1, log=True)) / 3 + 4 / 3
        if self.shape == "mixed" and place % 3 == 1:
            return (trial.suggest_int(name, 10, 30) - 10) / 20
        return (trial.suggest_float(name, -5, 5) + 5) / 10

    def compute_truth(self, trial: optuna.trial.BaseTrial) -> float:
        """Return a trial's value without noise."""
        penalty, x = 0.0, self._optimum.clip(0, 1)
        used = range(self.dim)
        if self.shape == "mixed":
            penalty = 0.1 * "abc".index(trial.suggest_categorical("kind", list("abc")))
        if self.shape == "families" and trial.suggest_categorical("kind", list("ab")) == "b":
            # The other family lacks "p0" and "p1", and is about as good as their middle values.
            x[:2], used = 0.5, range(2, self.dim)
            penalty = 0.3 + 0.5 * (trial.suggest_float("own", 0, 1) - 0.5) ** 2
        for place in used:
            x[place] = self._suggest(trial, place)
        return self._compute(x) + penalty

    def find_noise(self, truth: float) -> float:
        """Return the noise's standard deviation where the true value is `truth`."""
        return self._noise * (truth if self.shape == "steep" else self._spread)

    def draw_error(self, rng: np.random.Generator) -> float:
        """Return a draw of the noise, scaled to a standard deviation of 1."""
        return rng.exponential() - 1 if self._skewed else rng.normal()

    def __call__(self, trial: optuna.Trial) -> float:
        truth = self.compute_truth(trial)
        return truth + self.find_noise(truth) * self.draw_error(self._rng)
