"""Search by generations, as the papers do, with restarts in adaptive mode."""

from __future__ import annotations

import math

import numpy as np

from optuna_spiders._algorithms.base import MIN_POPULATION, Brood
from optuna_spiders._algorithms.scores import FAILED, MAX_VIOLATION, Scores, relax
from optuna_spiders._arrays import Floats, Rng
from optuna_spiders._engine.search import BREED, DESIGN, FOLD, NO_PARENT, Results, Search
from optuna_spiders._engine.settings import MAX_BATCH_NUMBERS, Settings
from optuna_spiders._engine.space import Space
from optuna_spiders._knobs import K

PAPER_BUDGET = 50_000  # t_max of the schedules when paper mode is given no budget
_MAX_ADAPTIVE_POPULATION = 1000


class Generations(Search):
    """Results gather until they are as many as a generation; then the survival rule runs.

    Nobody waits for that. Asks beyond a generation get another brood from the same population,
    and a late result competes in whichever generation it arrives.
    """

    stored = (
        *Search.stored,
        *("algorithm", "first_size", "horizon", "brood_ticket", "generation", "widest"),
        *("waiting_points", "waiting_memos", "waiting_scores", "waiting"),
        *("champion", "champion_score", "champion_due", "mark", "mark_told", "first_tolerance"),
    )

    def __init__(self, settings: Settings, space: Space) -> None:
        super().__init__(settings, space)
        self.generation = 0
        self.widest = 0  # the most points that were open at once
        self.champion: Floats = space.lower[None].copy()  # the best of earlier epochs
        self.champion_score: Scores = np.full(1, FAILED)
        self.waiting = 0
        self.waiting_points: Floats = np.empty((0, space.dim))
        self.waiting_memos: Floats = np.empty((0, settings.algorithm.memo_size))
        self.waiting_scores: Scores = np.empty(0, dtype=complex)
        self._brood: tuple[int, Brood] | None = None
        self._seat_anew()
        rows = self.algorithm.generation_size(self.first_size)
        if rows * space.dim > MAX_BATCH_NUMBERS:
            raise ValueError(
                f"population_size {self.first_size:,} makes generations of {rows:,} points in "
                f"{space.dim:,} variables; the limit is {MAX_BATCH_NUMBERS:,} numbers"
            )

    def _seat_anew(self) -> None:
        self.algorithm = self.new_algorithm()
        self.brood_ticket = self.epoch_ticket
        self.champion_due = self.epoch > 0
        self.mark: Scores = np.full(1, FAILED)  # the median member when it last improved
        self.mark_told = self.told
        self.first_tolerance = 0.0
        self.replan()
        settings, dim = self.settings, self.space.dim
        if settings.population_size or not settings.adaptive:
            self.first_size = settings.population_size or settings.algorithm.paper_population
            return
        size = min(
            K("popa", 0.6) * self.horizon ** K("poppow", 0.5) * (dim / 10) ** K("popdim", 0.0),
            K("popmax", 25) * dim,
        )
        size = min(max(size, 8), _MAX_ADAPTIVE_POPULATION, MAX_BATCH_NUMBERS / (10 * dim))
        self.first_size = max(int(size), settings.options.get("n_min", MIN_POPULATION))

    def replan(self) -> None:
        """The evaluations over which this epoch's schedules run."""
        if not self.settings.adaptive:
            self.horizon = self.settings.budget or PAPER_BUDGET
        elif math.isfinite(self.budget_left()):
            self.horizon = int(self.budget_left())
        else:
            self.horizon = max(K("h0", 150) * self.space.dim, K("hgrow", 2) * self.epoch_told)

    @property
    def population(self) -> Floats:
        return self.algorithm.positions

    def _brood_size(self) -> int:
        if self.algorithm.size:
            return self.algorithm.generation_size(self.algorithm.size)
        return self.algorithm.start_size(self.first_size)

    def natural_batch(self, ticket: int) -> int:
        size = self._brood_size()
        return size - (ticket - self.brood_ticket) % size

    def propose(self, ticket: int, count: int, running: Floats) -> Brood:
        size, parts = self._brood_size(), []
        while count:
            row = (ticket - self.brood_ticket) % size
            first = ticket - row
            if self._brood is None or self._brood[0] != first:
                self._brood = first, self.breed(size, self.rng(BREED, first))
            taken = min(count, size - row)
            parts.append([array[row : row + taken] for array in self._brood[1]])
            ticket, count = ticket + taken, count - taken
        return Brood(
            *(parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True)))
        )

    def breed(self, count: int, rng: Rng) -> Brood:
        algorithm, space = self.algorithm, self.space
        if not algorithm.size:
            return self.orphans(space.snap(algorithm.start(self.design(count, rng))))
        with np.errstate(all="ignore"):
            points, memos = brood = algorithm.breed(count, rng)
            parents = algorithm.parents(brood)
            if not self.settings.adaptive:
                points = algorithm.repair(points, rng)
            if (
                not (points.min() >= 0 and points.max() <= 1)
                if self.settings.adaptive
                else np.isnan(points.sum())
            ):
                rows, columns = np.nonzero(~((points >= space.lower) & (points <= space.upper)))
                bound = np.where(
                    points[rows, columns] > space.upper[columns],
                    space.upper[columns],
                    space.lower[columns],
                )
                points[rows, columns] = bound / 2 + algorithm.positions[parents[rows], columns] / 2
        if space.discrete.any():
            mutation = (
                K("genmut", 0.2) / space.dim
                if self.settings.adaptive
                else 0.2 / space.dim * space.categorical
            )
            members = algorithm.positions
            points = space.vary_discrete(points, members[parents], members, mutation, rng)
        return Brood(points, memos)

    def _observe(self, results: Results) -> None:
        points, memos, scores = results.points, results.memos, results.scores
        self.widest = max(self.widest, results.open_asks)
        if self.epoch and results.tickets.min() < self.epoch_ticket:
            # Results from before a restart would pull the new population back to the old one.
            self._crown(points, scores)
            current = results.tickets >= self.epoch_ticket
            points, memos, scores = points[current], memos[current], scores[current]
        if np.isnan(points.sum()):
            points = self._fill_gaps(points)
        if not self.waiting and len(points) >= self._brood_size():
            self._end_generation(Brood(points, memos), scores)
            return
        self._gather(points, memos, scores)
        if self.waiting >= self._brood_size():
            count, self.waiting = self.waiting, 0
            brood = Brood(self.waiting_points[:count], self.waiting_memos[:count])
            self._end_generation(brood, self.waiting_scores[:count])

    def _fill_gaps(self, points: Floats) -> Floats:
        """A variable that a point lacks is taken from a member, or drawn at first."""
        rng = self.rng(DESIGN, self.told)
        if self.algorithm.size:
            donors = self.algorithm.positions[self.algorithm.leaders(len(points), 0.5, rng)]
        else:
            donors = self.space.uniform(len(points), rng)
        return np.where(np.isnan(points), donors, points)

    def _gather(self, points: Floats, memos: Floats, scores: Scores) -> None:
        start, end = self.waiting, self.waiting + len(points)
        for name, rows in (("points", points), ("memos", memos), ("scores", scores)):
            store = getattr(self, f"waiting_{name}")
            if end > len(store):
                store = np.resize(store, (max(end, self._brood_size()), *store.shape[1:]))
                setattr(self, f"waiting_{name}", store)
            store[start:end] = rows
        self.waiting = end

    def _end_generation(self, brood: Brood, scores: Scores) -> None:
        algorithm, rng = self.algorithm, self.rng(FOLD, self.told)
        fixed = self.settings.population_size is not None
        algorithm.progress = min(1.0, (self.told - self.epoch_told) / self.horizon)
        final = algorithm.final_size(self.first_size, fixed)
        # Many workers need a population wide enough to keep their points apart.
        floor = (
            min(self.widest, _MAX_ADAPTIVE_POPULATION)
            if self.settings.adaptive and not fixed
            else 0
        )
        floor = min(floor, self.first_size) if algorithm.size else floor
        orphans = brood.memos[:, 0] == NO_PARENT
        if not algorithm.size:
            algorithm.settle(brood.points.clip(self.space.lower, self.space.upper), scores, rng)
            self.first_size = max(self.first_size, min(floor, algorithm.size))
            algorithm.keep_best(self.first_size)
            violations = np.sort(scores.real)
            if (
                self.settings.adaptive
                and violations[int(len(scores) * K("epsq", 0.2))] < MAX_VIOLATION
            ):
                self.first_tolerance = float(violations[int(len(scores) * K("epsq", 0.2))])
        else:
            if orphans.any():
                bred = ~orphans
                if bred.any():
                    algorithm.survive(
                        Brood(brood.points[bred], brood.memos[bred]), scores[bred], rng
                    )
                inside = brood.points[orphans].clip(self.space.lower, self.space.upper)
                algorithm.admit(inside, scores[orphans], algorithm.size, rng)
            else:
                algorithm.survive(brood, scores, rng)
            size = algorithm.next_size(self.first_size, final)
            algorithm.shrink(size if "n_min" in algorithm.options else max(size, floor // 2))
        algorithm.iteration += 1
        self.generation += 1
        self.brood_ticket, self._brood = self.next_ticket, None
        if self.settings.adaptive:
            self._steer(rng)

    def _steer(self, rng: Rng) -> None:
        algorithm = self.algorithm
        if self.first_tolerance:
            # Forgiving small violations for a while lets the population travel along a thin
            # feasible region (Takahama and Sakai, 2006, doi:10.1109/CEC.2006.1688283).
            remaining = max(0.0, 1 - algorithm.progress / K("epsend", 0.5))
            feasible = np.count_nonzero(algorithm.scores.real == 0) / algorithm.size
            if feasible > K("epsfeas", 0.2):
                self.first_tolerance *= 0.5
            algorithm.tolerance = self.first_tolerance * remaining ** K("epspow", 6)
        if self.champion_due and algorithm.progress > K("champ", 0.7):
            self.champion_due = False
            algorithm.admit(self.champion, self.champion_score, algorithm.size, rng)
        if self._is_spent():
            self._crown(algorithm.positions, algorithm.scores)
            self.begin_epoch()
            self._seat_anew()

    def _is_spent(self) -> bool:
        """Has the population collapsed onto one value, or gone long without improving?"""
        algorithm = self.algorithm
        ordered = np.sort(relax(algorithm.scores, algorithm.tolerance))
        best, median, worst = ordered[0], ordered[len(ordered) // 2], ordered[-1]
        if median < self.mark[0]:
            self.mark[0], self.mark_told = median, self.told
        idle = (self.told - self.mark_told) / self._brood_size()
        if algorithm.tolerance and best.real == 0 and algorithm.scores.real.min() > 0:
            return False  # the shrinking tolerance will move it on
        if best == FAILED:
            return True
        if abs(worst - best) <= K("collapse", 1e-13) * abs(best) and idle >= 3:
            return True
        if (
            algorithm.progress >= 1
            and self.told - self.epoch_told > K("overrun", 1.5) * self.horizon
        ):
            return True
        return bool(idle > K("stall", 50) + 2 * self.space.dim)

    def _crown(self, points: Floats, scores: Scores) -> None:
        best = int(scores.argmin())
        if scores[best] < self.champion_score[0] and not np.isnan(points[best].sum()):
            self.champion, self.champion_score = points[[best]], scores[[best]]
