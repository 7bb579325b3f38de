"""Search guided by the surrogate: the algorithm breeds many candidates, and the best is tried."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from optuna_spiders._algorithms.algorithm import MIN_POPULATION, Offspring
from optuna_spiders._base.arrays import Floats, Indices, Rng
from optuna_spiders._base.blas import single_thread
from optuna_spiders._base.scores import FAILED, Scores, order
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import Keys
from optuna_spiders._search.candidates import breed_candidates
from optuna_spiders._search.scope import Scope
from optuna_spiders._search.search import BREED, DESIGN, Results, Search
from optuna_spiders._search.settings import Settings
from optuna_spiders._surrogate.acquisition import TrustRegion
from optuna_spiders._surrogate.surrogate import Surrogate

_ARCHIVE = 400  # points kept: the best quarter and the latest half, once it is full
_STAGES = (0.3, 0.5, 0.7)  # t / t_max in each generation on the surrogate
_POOL = 12  # the candidates that breed the next generation
_LEARN_FROM_ALL = 500  # after this many results the model learns from every second one


class Guided(Search):
    """The population is the best of the points evaluated since the last restart.

    For each ask the algorithm runs a few generations on the surrogate, starting from it.
    """

    stored: ClassVar[Keys] = {
        **Search.stored,
        "points": "points",
        "scores": "scores",
        "constraints": "constraints",
        "surrogate": "surrogate",
        "champion_score": "champion_score",
        "best_median": "best_median",
        "improved_at": "improved_at",
    }

    def __init__(self, settings: Settings, space: Space) -> None:
        super().__init__(settings, space)
        self._carried = 0  # the results that came from a search of another space
        self.champion_score: Scores = np.full(1, FAILED)
        self._clear()

    def _clear(self) -> None:
        self.points: Floats = np.empty((0, self.space.dim))
        self.scores: Scores = np.empty(0, dtype=complex)
        self.constraints: Floats = np.empty((0, 0))
        self.surrogate = Surrogate(self.space)
        self.best_median: Scores = np.full(1, FAILED)
        self.improved_at = self.told
        self._fitted = False

    @property
    def _design_size(self) -> int:
        settings, dim = self.settings, self.space.dim
        if settings.startup is not None and not self.restarts:
            return settings.startup
        if not settings.adaptive:
            return settings.population_size or settings.algorithm.paper_population
        size = min(int(1.2 * dim) + 3, 16) * min(1 + self.restarts, 4)
        return settings.population_size or max(
            MIN_POPULATION, int(min(size, self.budget_left() / 3))
        )

    @property
    def _age(self) -> int:
        return self.told - self.restart_told

    def _elite(self) -> Indices:
        settings = self.settings
        if settings.population_size or not settings.adaptive:
            size = settings.population_size or settings.algorithm.paper_population
        else:
            size = max(min(8 + self._age // 10, 25), settings.options.get("n_min", 0))
        return order(self.scores)[:size]

    @property
    def population(self) -> Floats:
        return self.points[self._elite()]

    def natural_batch(self, number: int) -> int:
        return max(1, self._design_size - max(number - self.restart_number, len(self.scores)))

    def _observe(self, results: Results) -> None:
        current = results.numbers >= self.restart_number
        count = int(current.sum())
        if not count:
            return
        if self.told < _LEARN_FROM_ALL or count > 1 or self.told % 2 == 0:
            self._learn(steps=1)  # before the results join, since the last ask's fit then serves
        self._fitted = False
        if results.carried:
            self._carried = self.told
        self.points = np.concatenate([self.points, results.points[current]])
        self.scores = np.concatenate([self.scores, results.scores[current]])
        known, given = self.constraints, results.constraints[current]
        self.constraints = np.full((len(self.scores), max(known.shape[1], given.shape[1])), np.nan)
        self.constraints[: len(known), : known.shape[1]] = known
        self.constraints[len(known) :, : given.shape[1]] = given
        if self.settings.adaptive and self._is_spent():
            self.champion_score[0] = min(self.champion_score[0], self.scores.min())
            self.restart()
            self._clear()
            return
        if len(self.scores) > _ARCHIVE:
            kept = np.arange(len(self.scores)) >= len(self.scores) - _ARCHIVE // 2
            kept[order(self.scores)[: _ARCHIVE // 4]] = True
            self.points, self.scores = self.points[kept], self.scores[kept]
            self.constraints = self.constraints[kept]
        self._learn(steps=min(count, 30) - 1)

    def _learn(self, steps: int) -> None:
        if steps and len(self.scores) >= MIN_POPULATION:
            with single_thread():
                for _ in range(steps):
                    self._fit()
                    self.surrogate.learn()
                    self._fitted = False

    def _fit(self) -> None:
        if not self._fitted:
            centre = self._filled(order(self.scores)[:1])[0]
            self.surrogate.fit(self.points, self.scores, self.constraints, centre)
            self._fitted = True

    def _is_spent(self) -> bool:
        """Has the population stalled, converged, or settled well behind the champion?"""
        policy = self.settings.policies.restarts
        if policy is None or len(self.scores) < self._design_size + policy.settling:
            return False
        if self._carried and self.told < self._carried + 2 * policy.settling:
            return False  # what had converged in the old space may move on in the new one
        elite = self._elite()
        best, median = self.scores[elite[[0, len(elite) // 2]]]
        if median < self.best_median[0]:
            self.best_median[0], self.improved_at = median, self.told
        if self.budget_left() - self._age < policy.least_designs_left * self._design_size:
            return False
        if policy.stalled(self.told - self.improved_at, self.space.dim):
            return True
        if median.real or self.space.discrete.all():
            return False
        better_half = self._filled(elite[: 1 + len(elite) // 2])
        spread = (np.ptp(better_half, axis=0) / self.space.width).max()
        champion = self.champion_score[0]
        return policy.converged(spread, best.imag, median.imag) or bool(
            champion < best and policy.beaten(spread, best.imag, median.imag, champion.imag)
        )

    def _filled(self, ranked: Indices) -> Floats:
        """These points, with each variable that one lacks taken from the best that has it."""
        points = self.points[ranked]
        gaps = np.isnan(points)
        if gaps.any():
            everyone = self.points[order(self.scores)]
            best = everyone[np.isnan(everyone).argmin(axis=0), np.arange(self.space.dim)]
            best = np.where(
                np.isnan(best), self.space.uniform(1, self.rng(DESIGN, self.told))[0], best
            )
            points = np.where(gaps, best, points)
        return points

    def propose(self, number: int, count: int, scope: Scope) -> Offspring:
        points = np.empty((count, self.space.dim))
        with single_thread(), np.errstate(all="ignore"):
            for row in range(count):
                points[row] = self._choose(number + row, scope, self.rng(BREED, number + row))
                if row + 1 < count:
                    scope.hand_out(points[row])
        return self.parentless(points)

    def _trust_region(self, rng: Rng) -> TrustRegion:
        policy, surrogate = self.settings.policies.exploration, self.surrogate
        surveying = policy.surveying(self._age, self.space.dim, self.restarts, self.budget_left())
        return policy.region(
            surrogate.trust, surveying, len(self.scores) <= surrogate.capacity, rng
        )

    def _choose(self, number: int, scope: Scope, rng: Rng) -> Floats:
        known, space, size = len(self.scores), self.space, self._design_size
        if (
            known < min(max(size, 2), MIN_POPULATION)
            or max(known, number - self.restart_number) < size
            or (self.scores == self.scores[0]).all()
        ):
            return self.designed(number, 1, scope, max(size, MIN_POPULATION)).points[0, :]
        self._fit()
        elite, algorithm = self._elite(), self.new_algorithm()
        algorithm.screened, algorithm.iteration = True, known
        members, scores = self._filled(elite).clip(space.lower, space.upper), self.scores[elite]
        if (missing := MIN_POPULATION - len(elite)) > 0:
            members = np.concatenate([members, space.uniform(missing, rng)])
            scores = np.concatenate([scores, np.full(missing, FAILED)])
        members = scope.confine(members)
        region, metric = self._trust_region(rng), self.surrogate.value_kernel.metric
        pool, worth = np.empty((0, space.dim)), np.empty(0)
        for generation, progress in enumerate(_STAGES):
            algorithm.progress = progress
            candidates = scope.confine(
                breed_candidates(algorithm, members, scores, space, metric, generation, rng)
            )
            masked = scope.mask(candidates)
            new = self.surrogate.acquisition(masked, scope.running, region)
            new[~scope.untried(masked)] = -np.inf
            pool, worth = np.concatenate([pool, candidates]), np.concatenate([worth, new])
            best = np.argsort(-worth, kind="stable")[:_POOL]
            pool, worth = pool[best], worth[best]
            members, scores = pool, np.arange(len(pool), dtype=complex) * 1j
        return pool[0, :]
