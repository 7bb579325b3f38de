"""Search guided by the surrogate: the algorithm breeds many candidates, and the best is tried."""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar

import numpy as np

from optuna_spiders._algorithms.algorithm import MIN_POPULATION, Offspring
from optuna_spiders._base.arrays import Floats, Indices, Mask, Rng
from optuna_spiders._base.blas import limit_blas_threads
from optuna_spiders._base.observations import FAILED, OWN, Observations
from optuna_spiders._base.scores import Scores, make_failed_scores, make_sort_keys, order
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import Keys
from optuna_spiders._search import archive, families, idle, region
from optuna_spiders._search.audit import Audit
from optuna_spiders._search.candidates import most_promising
from optuna_spiders._search.experience.scope import Scope
from optuna_spiders._search.experience.seen import fingerprints
from optuna_spiders._search.search import BREED, DESIGN, FOLD, Search
from optuna_spiders._search.settings import Settings
from optuna_spiders._surrogate.surrogate import Surrogate
from optuna_spiders._surrogate.terms.term import Context, Task, TrainingData

_MEMBERS = 10  # few, so that they close in quickly
_SETTLING, _LONGEST_PAUSE = 60, 4  # as the kernels settle, they learn from fewer of the results
_MOST_STEPS = 30  # of the kernels for one batch of results: enough for them to settle
_PATIENCE, _PATIENCE_PER_VARIABLE = 60, 4  # results with no better median member, before a restart
_LEAST_BUDGET_PER_VARIABLE = 4  # with less left, a new start cannot catch up
_FEWEST_TO_PRUNE_BY = 4  # completed results: before them, the need is for points that complete
_LATELY = 30  # results, within which a new best shows that a run is still gaining


class Guided(Search):
    """The population is the best of the points evaluated since the last restart."""

    stored: ClassVar[Keys] = {
        **Search.stored,
        "age": "age",
        "known": "known",
        "surrogate": "surrogate",
        "audit": "audit",
    }

    def __init__(self, settings: Settings, space: Space) -> None:
        super().__init__(settings, space)
        self._front = settings.objectives > 1
        self._clear()

    def _clear(self) -> None:
        self.age = 0  # this run's own results since the last restart
        self.known = self.no_observations()
        self.audit = Audit(self.space)
        self._unlearn()

    def _unlearn(self) -> None:
        self.surrogate = Surrogate(
            Task(self.space, self.settings.objectives, self.settings.cost_aware)
        )
        self._fitted: tuple[object, Scores] | None = None  # what for, and the ranking

    @property
    def _design_size(self) -> int:
        if self.settings.startup is not None and not self.restarts.count:
            return self.settings.startup
        return self.settings.fixed_population or region.DESIGN_SIZE[self._front]

    def _members(self, scores: Scores) -> Indices:
        size = self.settings.fixed_population or max(
            _MEMBERS, self.settings.options.get("n_min", 0)
        )
        return order(make_sort_keys(scores))[:size]

    @property
    def population(self) -> Floats:
        return self.known.points[self._members(archive.overall_scores(self.known))]

    def is_gaining(self) -> bool:
        """Is the first run still improving?"""
        if self.restarts.count or not len(self.known):
            return False
        return int(make_sort_keys(self.known.scores).argmin()) >= len(self.known) - _LATELY

    def natural_batch(self, number: int) -> int:
        return max(1, self._design_size - max(number - self.restarts.number, len(self.known)))

    def _observe(self, new: Observations, open_asks: int) -> None:
        number = int(new.numbers[-1])
        if not len(new := new[new.numbers >= self.restarts.number]):
            return
        if len(new) > 1 or self.age % min(1 + self.age // _SETTLING, _LONGEST_PAUSE) == 0:
            self._learn(number, 1, open_asks)  # before they join, since their ask's fit then serves
        self.known, self._fitted = (
            archive.thinned(Observations.concatenate([self.known, new])),
            None,
        )
        self.age += int(np.count_nonzero(new.sources == OWN))
        if self.settings.adaptive:
            self._believe(self.audit.review(self.known, new, self.rng(FOLD, self.told)))
        if self._should_restart():
            self.restart()
            self._clear()
        else:
            self._learn(number, min(len(new), _MOST_STEPS) - 1, open_asks)

    def _believe(self, known: Observations) -> None:
        """What was learnt from results that were wrong goes with them."""
        if len(known) < len(self.known):
            self.known, self.age = known, min(self.age, len(known))
            self.restarts.begin_again()
            self._unlearn()
            self._learn(self.next_number, min(len(known), _MOST_STEPS), 1)

    def forget(self, points: Floats) -> None:
        forgiven = set(fingerprints(points))
        listed = np.array([key in forgiven for key in fingerprints(self.known.points)], dtype=bool)
        self._believe(self.known[~(listed & (self.known.states == FAILED))])

    def _should_restart(self) -> bool:
        if self._front or not self.settings.adaptive or self.age <= self._design_size:
            return False
        scores, dim = self.known.scores, self.space.dim
        members = scores[self._members(scores)]
        due = self.restarts.is_due(members, len(members), _PATIENCE + _PATIENCE_PER_VARIABLE * dim)
        left = self.budget_left() - (self.told - self.restarts.told)
        return due and left >= _LEAST_BUDGET_PER_VARIABLE * (dim + 2)

    def _learn(self, number: int, steps: int, open_asks: int) -> None:
        if steps and len(self.known) >= MIN_POPULATION:
            with limit_blas_threads(open_asks > 0):
                for step in range(steps):
                    self._fit(number - step)
                    self.surrogate.learn()
                    self._fitted = None

    def _fit(self, number: int, another_basin: bool = False, family: Mask | None = None) -> Scores:
        """Fit around the best point; with several objectives, the best along this ask's ray."""
        purpose = number if self._front else 0, another_basin, family is None or family.tobytes()
        if self._fitted is None or self._fitted[0] != purpose:
            known = archive.without_penalties(self.known)
            if another_basin:
                known = archive.without_the_plateau(known)
            if family is not None:  # the others' values still inform the model
                known = replace(known, violations=np.where(family, known.violations, np.inf))
            sort_keys = make_sort_keys(scores := archive.scores_for(known, number))
            centre = self._filled(np.array([sort_keys.argmin()]), scores)[0]
            self.surrogate.fit(TrainingData(known, sort_keys, centre))
            self._fitted = purpose, scores
        return self._fitted[1]

    def _filled(self, rows: Indices, scores: Scores) -> Floats:
        """These points, with each variable that one lacks taken from the best that has it."""
        points = self.known.points[rows]
        if (gaps := np.isnan(points)).any():
            drawn = self.space.sample_uniform(1, self.rng(DESIGN, self.told))
            everyone = np.concatenate([self.known.points[order(make_sort_keys(scores))], drawn])
            best = everyone[np.isnan(everyone).argmin(axis=0), np.arange(self.space.dim)]
            points = np.where(gaps, best, points)
        return points

    def propose(self, number: int, count: int, scope: Scope) -> Offspring:
        points = np.empty((count, self.space.dim))
        with limit_blas_threads(len(scope.running) > 0), np.errstate(all="ignore"):
            for row in range(count):
                points[row] = self._choose(number + row, scope, self.rng(BREED, number + row))
                if row + 1 < count:
                    scope.hand_out(points[[row]])
        return self.parentless(points)

    def _choose(self, number: int, scope: Scope, rng: Rng) -> Floats:
        count, size = len(self.known), self._design_size
        if len(wanted := scope.open_among(np.concatenate([self.audit.replica, self.audit.leads]))):
            return wanted[0, :]
        if (
            count < min(max(size, 2), MIN_POPULATION)
            or max(count, number - self.restarts.number) < size
            or archive.is_flat(self.known)
        ):
            return self.designed(number, 1, scope, max(size, MIN_POPULATION)).points[0, :]
        if not self._front and (family := families.rival(self.known, scope.choosing, number)):
            scope = scope.fixing(family.column, self.known.points[family.rows][0])
            scores = self._fit(number, family=family.rows)
        else:
            scores = self._fit(number, archive.wants_another_basin(self.known, rng))
        return self._bred_on_the_model(scores, scope, rng)

    def _bred_on_the_model(self, scores: Scores, scope: Scope, rng: Rng) -> Floats:
        count, space = len(self.known), self.space
        rows = self._members(scores)
        members, scores = self._filled(rows, scores).clip(space.lower, space.upper), scores[rows]
        if (missing := MIN_POPULATION - len(rows)) > 0:
            members = np.concatenate([members, space.sample_uniform(missing, rng)])
            scores = np.concatenate([scores, make_failed_scores(missing)])
        surrogate, algorithm = self.surrogate, self.new_algorithm()
        algorithm.screened, algorithm.iteration = True, count
        kernel = surrogate.improvement.kernels[0]
        surveying = region.is_surveying(
            self.age, space.dim, self.restarts.count, self.budget_left()
        )
        trusted = region.trust_region(surrogate.rank_correlation, surveying, self._front)
        estimated = self.known.variances[self.known.measured] > 0
        if estimated.any() and np.count_nonzero(~estimated) >= _FEWEST_TO_PRUNE_BY:
            trusted = region.under_a_pruner(trusted, rng)
        promise = surrogate.build_acquisition(Context(scope.running, trusted, rng))
        members = scope.confine(members)
        point = most_promising(algorithm, members, scores, kernel.metric, promise, scope, rng)
        return idle.redrawn(point, members, surrogate, scope, rng)
