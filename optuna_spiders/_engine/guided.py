"""Search guided by the surrogate: the algorithm breeds many candidates, and the best is tried."""

from __future__ import annotations

import numpy as np

from optuna_spiders._algorithms.base import MIN_POPULATION, Algorithm, Brood
from optuna_spiders._algorithms.scores import FAILED, Scores
from optuna_spiders._arrays import Floats, Indices, Rng
from optuna_spiders._engine.blas import single_thread
from optuna_spiders._engine.conditions import Conditions
from optuna_spiders._engine.search import BREED, DESIGN, Results, Search
from optuna_spiders._engine.seen import Seen
from optuna_spiders._engine.settings import Settings
from optuna_spiders._engine.space import Space
from optuna_spiders._engine.surrogate import Surrogate
from optuna_spiders._knobs import K

_ARCHIVE = 400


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
        size = min(int(K("inita", 1.2) * dim) + K("initb", 3), K("initmax", 16)) * min(
            1 + K("initgrow", 1) * self.epoch, 4
        )
        return settings.population_size or max(
            MIN_POPULATION, int(min(size, self.budget_left() / 3))
        )

    @property
    def _elite_size(self) -> int:
        settings = self.settings
        if settings.population_size or not settings.adaptive:
            return self._design_size
        size = min(
            K("elitemax", 25), K("elitea", 8) + K("eliteb", 0.1) * (self.told - self.epoch_told)
        )
        if self.epoch % 2 and K("slow", 0):
            size = K("slow", 0)
        return max(int(size), settings.options.get("n_min", 0))

    def _elite(self) -> Indices:
        return self.scores.argsort(kind="stable")[: self._elite_size]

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
        self.points = np.concatenate([self.points, results.points[current]])
        self.scores = np.concatenate([self.scores, results.scores[current]])
        known, given = self.constraints, results.constraints[current]
        self.constraints = np.full((len(self.scores), max(known.shape[1], given.shape[1])), np.nan)
        self.constraints[: len(known), : known.shape[1]] = known
        self.constraints[len(known) :, : given.shape[1]] = given
        if self.settings.adaptive and self._is_spent():
            if self.scores.min() < self.champion_score[0]:
                self.champion = self._filled(self.scores.argmin(keepdims=True))[0]
            self.champion_score[0] = min(self.champion_score[0], self.scores.min())
            self.begin_epoch()
            self._clear()
            return
        if len(self.scores) > _ARCHIVE:
            kept = np.arange(len(self.scores)) >= len(self.scores) - _ARCHIVE // 2
            kept[self.scores.argsort(kind="stable")[: _ARCHIVE // 4]] = True
            self.points, self.scores = self.points[kept], self.scores[kept]
            self.constraints = self.constraints[kept]
        self._fitted = False
        if len(self.scores) >= MIN_POPULATION:
            age = self.told - self.epoch_told
            steps = K("steps", 1) if age < 100 else 1
            if self.told < 500 or count > 1 or self.told % K("thin", 2) == 0:
                with single_thread():
                    self._fit(min(steps * count, 30))

    def _fit(self, steps: int) -> None:
        centre = self._filled(self.scores.argmin(keepdims=True))[0]
        self.surrogate.fit(self.points, self.scores, self.constraints, centre, steps)
        self._fitted = steps == 0

    def _is_spent(self) -> bool:
        if len(self.scores) < self._design_size + 10:
            return False
        elite = self.scores[self._elite()]
        best, median = elite[0], elite[len(elite) // 2]
        if median < self.mark[0]:
            self.mark[0], self.mark_told = median, self.told
        if self.budget_left() - (self.told - self.epoch_told) < 3 * self._design_size:
            return False
        if self.told - self.mark_told > K("gstall", 60) + 4 * self.space.dim:
            return True
        if median.real or not (~self.space.discrete).any():
            return False
        spread = np.nanmax(
            np.ptp(self.points[self._elite()[: 1 + len(elite) // 2]], axis=0) / self.space.width
        )
        gap = median.imag - best.imag
        if spread < K("gcollapse", 1e-7) or (spread < 1e-3 and gap <= 1e-13 * abs(best.imag)):
            return True
        behind = best.imag - self.champion_score[0].imag
        return bool(
            spread < 0.05 and self.champion_score[0] < best and gap < K("abandon", 0.01) * behind
        )

    def _filled(self, ranked: Indices) -> Floats:
        """These points, with each variable that one lacks taken from the best that has it."""
        points = self.points[ranked]
        gaps = np.isnan(points)
        if gaps.any():
            everyone = self.points[self.scores.argsort(kind="stable")]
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
                points[row] = self.choose(ticket + row, running, self.rng(BREED, ticket + row))
                running = np.concatenate([running[-200:], self._conditions.mask(points[[row]])])
        return self.orphans(points)

    def _designed(self, ticket: int) -> Floats:
        algorithm = self.new_algorithm()
        size = self._design_size
        lap, row = divmod(ticket - self.epoch_ticket, size)
        uniform = self.design(size, self.rng(DESIGN, self.epoch_ticket, lap))
        if self.epoch % 2 and K("kick", 0):
            uniform = (self.champion + K("kick", 0) * (2 * uniform - 1))
            uniform = 1 - abs(1 - abs(uniform))
        return self.space.snap(algorithm.start(uniform))[row]

    def choose(self, ticket: int, running: Floats, rng: Rng) -> Floats:
        known = len(self.scores)
        if (
            known < MIN_POPULATION
            or max(known, ticket - self.epoch_ticket) < self._design_size
            or (self.scores == self.scores[0]).all()
        ):
            return self._designed(ticket)
        if not self._fitted:
            self._fit(0)
        elite = self._elite()
        if K("smoothelite", 0) and self.surrogate._value is not None:
            sc = self.scores[self.surrogate.rows].copy()
            sc.imag = self.surrogate._value.smoothed[:, 0]
            elite = self.surrogate.rows[sc.argsort()[: len(elite)]]
        algorithm = self.new_algorithm()
        algorithm.screened = True
        algorithm.iteration = known
        algorithm.settle(
            self._filled(elite).clip(self.space.lower, self.space.upper), self.scores[elite], rng
        )
        pool, promise = np.empty((0, self.space.dim)), np.empty(0)
        rounds = K("rounds", 3) if self.told < 500 else K("rounds2", 3)
        if self.epoch % 2 and K("slowrounds", 0):
            rounds = 1
        boldness = K("bold", 0.9)
        near = K("near", 0.3) * rng.random() * (rng.random() < K("pnear", 0.4))
        doubt = min(1.0, max(0.0, (0.8 - self.surrogate.trust) / 0.5))
        if self.epoch % 2:
            near = max(near, K("slownear", 0) * doubt)
        near = max(near, K("neardoubt", 0.25) * doubt)
        far = (
            K("far", 2.5)
            if rng.random() > K("pglobal", 0.15) or known > self.surrogate._size
            else np.inf
        )
        for generation in range(rounds):
            algorithm.progress = K("prog0", 0.3) + (
                K("prog1", 0.7) - K("prog0", 0.3)
            ) * generation / max(rounds - 1, 1)
            candidates = self._candidates(algorithm, K("cands", 80), generation, rng)
            if generation == 0 and K("uniform", 16):
                candidates = np.concatenate([candidates, self.space.uniform(K("uniform", 16), rng)])
            masked = self._conditions.mask(candidates)
            new = self.surrogate.promise(masked, running, boldness, near, far)
            new[~self._seen.untried(masked, running)] = -np.inf
            pool, promise = np.concatenate([pool, candidates]), np.concatenate([promise, new])
            best = np.argsort(-promise, kind="stable")[: K("pool", 12)]
            pool, promise = pool[best], promise[best]
            algorithm.settle(pool, 1j * np.arange(len(pool)), rng)
        return pool[0]

    def _candidates(self, algorithm: Algorithm, count: int, generation: int, rng: Rng) -> Floats:
        space, members = self.space, algorithm.positions
        metric = self.surrogate.value_kernel.metric
        columns, centre = metric.rotated, members[0]
        turned = self.settings.adaptive and len(columns) > 0 and rng.random() < K("turn", 0.5)
        if turned:
            algorithm.positions = members - centre
            algorithm.positions[:, columns] = algorithm.positions[:, columns] @ metric.matrix
            algorithm.settle(algorithm.positions, algorithm.scores, rng)
        brood = algorithm.breed(count, rng)
        points = brood.points
        if turned:
            points[:, columns] = np.linalg.solve(metric.matrix.T, points[:, columns].T).T
            points += centre
        parents = members[algorithm.parents(brood)]
        if generation < K("stretchgen", 2):
            factor = np.maximum(1, K("stretch", 5.0) ** (2 * rng.random((count, 1)) - 1))
            points = parents + factor * (points - parents)
        if generation == 0 and K("fresh", 0.1):
            # Redrawing single variables finds what a converged population no longer varies.
            rows = np.flatnonzero(rng.random(count) < K("fresh", 0.1))
            points[rows] = parents[rows] = members[0]
            changed = rng.integers(space.dim, size=len(rows))
            points[rows, changed] = (
                space.lower[changed] + rng.random(len(rows)) * space.width[changed]
            )
        if not self.settings.adaptive:
            points = algorithm.repair(points, rng)
        points = np.where(np.isnan(points), parents, points)
        if K("midpoint", 0.5):
            inside = points.clip(space.lower, space.upper)
            soft = rng.random((count, 1)) < K("midpoint", 0.5)
            points = np.where((inside != points) & soft, (inside + parents) / 2, inside)
        points = points.clip(space.lower, space.upper)
        return space.vary_discrete(points, parents, members, K("gmut", 1.0) / space.dim, rng)
