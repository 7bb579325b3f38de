"""Search guided by the surrogate: the algorithm breeds many candidates, and the best is tried."""

from __future__ import annotations

import numpy as np

from optuna_spiders._algorithms.base import MIN_POPULATION, Brood
from optuna_spiders._algorithms.scores import FAILED, Scores, order
from optuna_spiders._arrays import Floats, Indices, Rng
from optuna_spiders._engine.blas import single_thread
from optuna_spiders._engine.candidates import breed_candidates
from optuna_spiders._engine.conditions import Conditions
from optuna_spiders._engine.search import BREED, DESIGN, Results, Search
from optuna_spiders._engine.seen import Seen
from optuna_spiders._engine.settings import Settings
from optuna_spiders._engine.space import Space
from optuna_spiders._engine.surrogate import Attitude, Surrogate

_ARCHIVE = 400  # points kept: the best quarter and the latest half, once it is full
_STAGES = (0.3, 0.5, 0.7)  # t / t_max in each generation on the surrogate
_POOL = 12  # the candidates that breed the next generation
_LEARN_FROM_ALL = 500  # after this many results the model learns from every second one


class Guided(Search):
    """The population is the best of the points evaluated since the last restart.

    For each ask the algorithm runs a few generations on the surrogate, starting from it.
    """

    stored = (
        *Search.stored,
        *("points", "scores", "constraints", "surrogate", "champion_score", "mark", "mark_told"),
    )

    def __init__(
        self, settings: Settings, space: Space, seen: Seen, conditions: Conditions
    ) -> None:
        super().__init__(settings, space)
        self._seen, self._conditions = seen, conditions
        self.champion_score: Scores = np.full(1, FAILED)
        self._clear()

    def _clear(self) -> None:
        self.points: Floats = np.empty((0, self.space.dim))
        self.scores: Scores = np.empty(0, dtype=complex)
        self.constraints: Floats = np.empty((0, 0))
        self.surrogate = Surrogate(self.space)
        self.mark: Scores = np.full(1, FAILED)
        self.mark_told = self.told
        self._fitted = False

    @property
    def _design_size(self) -> int:
        settings, dim = self.settings, self.space.dim
        if not settings.adaptive:
            return settings.population_size or settings.algorithm.paper_population
        size = min(int(1.2 * dim) + 3, 16) * min(1 + self.epoch, 4)
        return settings.population_size or max(
            MIN_POPULATION, int(min(size, self.budget_left() / 3))
        )

    @property
    def _age(self) -> int:
        return self.told - self.epoch_told

    def _elite(self) -> Indices:
        settings = self.settings
        if settings.population_size or not settings.adaptive:
            size = self._design_size
        else:
            size = max(min(8 + self._age // 10, 25), settings.options.get("n_min", 0))
        return order(self.scores)[:size]

    @property
    def population(self) -> Floats:
        return self.points[self._elite()]

    def natural_batch(self, ticket: int) -> int:
        return max(1, self._design_size - max(ticket - self.epoch_ticket, len(self.scores)))

    def _observe(self, results: Results) -> None:
        current = results.tickets >= self.epoch_ticket
        count = int(current.sum())
        if not count:
            return
        if self.told < _LEARN_FROM_ALL or count > 1 or self.told % 2 == 0:
            self._learn(steps=1)  # before the results join, since the last ask's fit then serves
        self._fitted = False
        self.points = np.concatenate([self.points, results.points[current]])
        self.scores = np.concatenate([self.scores, results.scores[current]])
        known, given = self.constraints, results.constraints[current]
        self.constraints = np.full((len(self.scores), max(known.shape[1], given.shape[1])), np.nan)
        self.constraints[: len(known), : known.shape[1]] = known
        self.constraints[len(known) :, : given.shape[1]] = given
        if self.settings.adaptive and self._is_spent():
            self.champion_score[0] = min(self.champion_score[0], self.scores.min())
            self.begin_epoch()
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
        """Has the population stalled, collapsed, or settled well behind an earlier epoch?"""
        if len(self.scores) < self._design_size + 10:
            return False
        elite = self._elite()
        best, median = self.scores[elite[[0, len(elite) // 2]]]
        if median < self.mark[0]:
            self.mark[0], self.mark_told = median, self.told
        if self.budget_left() - self._age < 3 * self._design_size:
            return False  # too late for a new start to catch up
        if self.told - self.mark_told > 60 + 4 * self.space.dim:
            return True
        if median.real or self.space.discrete.all():
            return False
        better_half = self._filled(elite[: 1 + len(elite) // 2])
        spread = (np.ptp(better_half, axis=0) / self.space.width).max()
        gap, champion = median.imag - best.imag, self.champion_score[0]
        if spread < 1e-7 or (spread < 1e-3 and gap <= 1e-13 * abs(best.imag)):
            return True
        return bool(spread < 0.05 and champion < best and gap < 0.01 * (best.imag - champion.imag))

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

    def propose(self, ticket: int, count: int, running: Floats) -> Brood:
        points = np.empty((count, self.space.dim))
        with single_thread(), np.errstate(all="ignore"):
            for row in range(count):
                points[row] = self._choose(ticket + row, running, self.rng(BREED, ticket + row))
                running = np.concatenate([running[-200:], self._conditions.mask(points[[row]])])
        return self.orphans(points)

    def _designed(self, ticket: int) -> Floats:
        algorithm = self.new_algorithm()
        size = self._design_size
        lap, row = divmod(ticket - self.epoch_ticket, size)
        uniform = self.design(size, self.rng(DESIGN, self.epoch_ticket, lap))
        points = self.space.snap(algorithm.start(uniform))
        return points[row, :]

    def _attitude(self, rng: Rng) -> Attitude:
        """The less the model's rankings hold, the further a new point keeps from the old ones.

        That is most so early in an epoch, to follow a rugged surface's trend and not its dents.
        """
        doubt = min(1.0, max(0.0, (0.8 - self.surrogate.trust) / 0.5))
        survey = (30 + 7 * self.space.dim) * 3 ** min(self.epoch, 4)
        surveying = self._age < min(survey, 0.65 * self.budget_left())
        gap = 0.3 * rng.random() * (rng.random() < 0.4)
        anywhere = rng.random() < 0.15 and len(self.scores) <= self.surrogate.capacity
        return Attitude(
            boldness=0.9 + 0.4 * doubt * surveying,
            least_gap=max(gap, (0.45 if surveying else 0.12) * doubt),
            most_reach=np.inf if anywhere else 2.5,
        )

    def _choose(self, ticket: int, running: Floats, rng: Rng) -> Floats:
        known, space = len(self.scores), self.space
        if (
            known < MIN_POPULATION
            or max(known, ticket - self.epoch_ticket) < self._design_size
            or (self.scores == self.scores[0]).all()
        ):
            return self._designed(ticket)
        self._fit()
        elite, algorithm = self._elite(), self.new_algorithm()
        algorithm.screened, algorithm.iteration = True, known
        members, scores = self._filled(elite).clip(space.lower, space.upper), self.scores[elite]
        attitude, metric = self._attitude(rng), self.surrogate.value_kernel.metric
        pool, promise = np.empty((0, space.dim)), np.empty(0)
        for generation, progress in enumerate(_STAGES):
            algorithm.progress = progress
            candidates = breed_candidates(
                algorithm, members, scores, space, metric, generation, rng
            )
            masked = self._conditions.mask(candidates)
            new = self.surrogate.promise(masked, running, attitude)
            new[~self._seen.untried(masked, running)] = -np.inf
            pool, promise = np.concatenate([pool, candidates]), np.concatenate([promise, new])
            best = np.argsort(-promise, kind="stable")[:_POOL]
            pool, promise = pool[best], promise[best]
            members, scores = pool, np.arange(len(pool), dtype=complex) * 1j
        return pool[0, :]
