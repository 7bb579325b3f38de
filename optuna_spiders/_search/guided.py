"""Search guided by the surrogate: the algorithm breeds many candidates, and the best is tried."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from optuna_spiders._algorithms.algorithm import MIN_POPULATION, Offspring
from optuna_spiders._base.arrays import Floats, Indices, Rng
from optuna_spiders._base.blas import single_thread
from optuna_spiders._base.fronts import rank_by_fronts
from optuna_spiders._base.scores import FAILED, Scores, order
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import Keys
from optuna_spiders._search.archive import Archive, ray
from optuna_spiders._search.candidates import breed_candidates
from optuna_spiders._search.experience.scope import Scope
from optuna_spiders._search.search import BREED, DESIGN, Results, Search
from optuna_spiders._search.settings import Settings
from optuna_spiders._surrogate.acquisition import TrustRegion
from optuna_spiders._surrogate.surrogate import Surrogate

_STAGES = (0.3, 0.5, 0.7)  # t / t_max in each generation on the surrogate
_POOL = 12  # the candidates that breed the next generation
_LATELY = 30  # results
_MOST_STEPS = 30  # of the kernel, for one batch of results
_LEARN_FROM_ALL = 500  # after this many results the model learns from every second one


class Guided(Search):
    """The population is the best of the points evaluated since the last restart.

    For each ask the algorithm runs a few generations on the surrogate, starting from it.
    """

    stored: ClassVar[Keys] = {
        **Search.stored,
        "archive": "archive",
        "surrogate": "surrogate",
        "champion": "champion",
        "champion_score": "champion_score",
        "best_median": "best_median",
        "improved_at": "improved_at",
    }

    def __init__(self, settings: Settings, space: Space) -> None:
        super().__init__(settings, space)
        self._carried = 0  # the results that came from a search of another space
        self.champion: Floats = np.empty((0, space.dim))  # the best from before the last restart
        self.champion_score: Scores = np.full(1, FAILED)
        self._clear()

    def _clear(self) -> None:
        self.archive = Archive(self.space.dim, self.settings.value_columns)
        self.surrogate = Surrogate(self.space, self.settings.objectives)
        self.best_median: Scores = np.full(1, FAILED)
        self.improved_at = self.told
        self._fitted: tuple[tuple[int, bool], Scores] | None = None  # what for, and the ranking

    @property
    def _design_size(self) -> int:
        settings = self.settings
        if settings.startup is not None and not self.restarts:
            return settings.startup
        if settings.population_size or not settings.adaptive:
            return settings.population_size or settings.algorithm.paper_population
        start = settings.policies.start
        return start.fewest if self.restarts else start.design(self.space, settings.budget)

    @property
    def _age(self) -> int:
        return self.told - self.restart_told

    def _elite(self, scores: Scores) -> Indices:
        settings = self.settings
        if settings.population_size or not settings.adaptive:
            size = settings.population_size or settings.algorithm.paper_population
        else:
            size = max(min(8 + self._age // 10, 25), settings.options.get("n_min", 0))
        return order(scores)[:size]

    @property
    def population(self) -> Floats:
        archive, scores = self.archive, self.archive.scores
        if archive.values.size:
            scores = rank_by_fronts(scores, archive.values, len(scores))
        return archive.points[self._elite(scores)]

    def best_so_far(self) -> tuple[Floats, Scores]:
        scores = self.archive.scores
        if len(scores) and scores.min() < self.champion_score[0]:
            return self._filled(order(scores)[:1], scores), scores[[scores.argmin()]]
        return self.champion, self.champion_score

    def is_gaining(self) -> bool:
        """Is the present run still in the lead, and improving?"""
        scores = self.archive.scores
        lately = len(scores) > 0 and scores.argmin() >= len(scores) - _LATELY
        return bool(lately and scores.min() < self.champion_score[0])

    def natural_batch(self, number: int) -> int:
        return max(1, self._design_size - max(number - self.restart_number, len(self.archive)))

    def _observe(self, results: Results) -> None:
        current = results.numbers >= self.restart_number
        count, number = int(current.sum()), int(results.numbers[-1])
        if not count:
            return
        if self.told < _LEARN_FROM_ALL or count > 1 or self.told % 2 == 0:
            self._learn(number, 1)  # before the results join, since their ask's fit then serves
        self._fitted = None
        if results.carried:
            self._carried = self.told
        self.archive.add(results, current)
        if self.settings.adaptive and not self.settings.value_columns and self._is_spent():
            self.champion, self.champion_score = self.best_so_far()
            self.restart()
            self._clear()
        else:
            self._learn(number, min(count, _MOST_STEPS) - 1)

    def _learn(self, number: int, steps: int) -> None:
        if steps and len(self.archive) >= MIN_POPULATION:
            with single_thread():
                for step in range(steps):
                    self._fit(number - step)
                    self.surrogate.learn()
                    self._fitted = None

    def _fit(self, number: int, leave_plateau: bool = False) -> Scores:
        """Fit around the best point; with several objectives, the best along this ask's ray."""
        archive, several = self.archive, self.settings.value_columns
        number = number if several else 0
        if self._fitted is None or self._fitted[0] != (number, leave_plateau):
            policies, scores = self.settings.policies, archive.ranking(ray(number, several))
            if leave_plateau:
                scores = policies.plateaus.filled_in(scores)
            doubts = archive.doubts if policies.doubt_guesses and archive.doubts.any() else None
            centre = self._filled(order(scores)[:1], scores)[0]
            values = archive.values if several else None
            self.surrogate.fit(archive.points, scores, archive.constraints, centre, values, doubts)
            self._fitted = (number, leave_plateau), scores
        return self._fitted[1]

    def _is_spent(self) -> bool:
        """Has the population stalled, converged, or settled well behind the champion?"""
        policy = self.settings.policies.restarts
        if policy is None or len(self.archive) < self._design_size + policy.settling:
            return False
        if self._carried and self.told < self._carried + 2 * policy.settling:
            return False  # what had converged in the old space may move on in the new one
        scores = self.archive.scores
        elite = self._elite(scores)
        best, median = scores[elite[[0, len(elite) // 2]]]
        if median < self.best_median[0]:
            self.best_median[0], self.improved_at = median, self.told
        if self.budget_left() - self._age < policy.least_budget_per_variable * (self.space.dim + 2):
            return False
        if policy.stalled(self.told - self.improved_at, self.space.dim):
            return True
        if median.real or self.space.all_discrete:
            return False
        better_half = self._filled(elite[: 1 + len(elite) // 2], scores)
        spread = (np.ptp(better_half, axis=0) / self.space.width).max()
        champion = self.champion_score[0]
        return policy.converged(spread, best.imag, median.imag) or bool(
            champion < best and policy.beaten(spread, best.imag, median.imag, champion.imag)
        )

    def _filled(self, ranked: Indices, scores: Scores) -> Floats:
        """These points, with each variable that one lacks taken from the best that has it."""
        points = self.archive.points[ranked]
        gaps = np.isnan(points)
        if gaps.any():
            everyone = self.archive.points[order(scores)]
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
                    scope.hand_out(points[[row]])
        return self.parentless(points)

    def _trust_region(self, rng: Rng) -> TrustRegion:
        policy, surrogate = self.settings.policies.exploration, self.surrogate
        surveying = policy.surveying(self._age, self.space.dim, self.restarts, self.budget_left())
        return policy.region(surrogate, self._age, surveying, rng)

    def _choose(self, number: int, scope: Scope, rng: Rng) -> Floats:
        known, space, size = len(self.archive), self.space, self._design_size
        if (
            known < min(max(size, 2), MIN_POPULATION)
            or max(known, number - self.restart_number) < size
            or self.archive.is_flat()
        ):
            return self.designed(number, 1, scope, max(size, MIN_POPULATION)).points[0, :]
        plateaus, several = self.settings.policies.plateaus, self.settings.value_columns
        scores = self._fit(number, not several and plateaus.leave(self.archive.scores, rng))
        elite, algorithm = self._elite(scores), self.new_algorithm()
        algorithm.screened, algorithm.iteration = True, known
        members, scores = self._filled(elite, scores).clip(space.lower, space.upper), scores[elite]
        if (missing := MIN_POPULATION - len(elite)) > 0:
            members = np.concatenate([members, space.uniform(missing, rng)])
            scores = np.concatenate([scores, np.full(missing, FAILED)])
        members = scope.confine(members)
        acquisition = self.surrogate.acquisition(scope.running, self._trust_region(rng), rng)
        metric, variety = self.surrogate.value_kernel.metric, self.settings.policies.variety
        pool, worth = np.empty((0, space.dim)), np.empty(0)
        for generation, progress in enumerate(_STAGES):
            algorithm.progress = progress
            candidates = scope.confine(
                breed_candidates(
                    algorithm, members, scores, space, metric, generation, variety, rng
                )
            )
            masked = scope.mask(candidates)
            new = acquisition(masked)
            new[~scope.untried(masked)] = -np.inf
            pool, worth = np.concatenate([pool, candidates]), np.concatenate([worth, new])
            best = np.argsort(-worth, kind="stable")[:_POOL]
            pool, worth = pool[best], worth[best]
            members, scores = pool, np.arange(len(pool), dtype=complex) * 1j
        return pool[0, :]
