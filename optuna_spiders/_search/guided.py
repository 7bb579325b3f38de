"""The guided search: the algorithm breeds many candidates, and the surrogate picks the best."""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np

from optuna_spiders._algorithms.algorithm import MIN_POPULATION
from optuna_spiders._base.arrays import Floats, Indices, Mask, Rng
from optuna_spiders._base.blas import limit_blas_threads
from optuna_spiders._base.log import logger
from optuna_spiders._base.observations import FAILED, OWN, Observations
from optuna_spiders._base.scores import Scores, make_failed_scores, make_sort_keys, order
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import Keys
from optuna_spiders._search import archive, schedule, trust_region
from optuna_spiders._search.audit import Audit
from optuna_spiders._search.candidates import find_best_candidate
from optuna_spiders._search.search import DESIGN, Search
from optuna_spiders._search.settings import Settings
from optuna_spiders._search.structure.scope import Scope
from optuna_spiders._search.structure.seen import hash_points
from optuna_spiders._surrogate.cost_trend import CostTrend, shift_to_cheap
from optuna_spiders._surrogate.surrogate import Surrogate
from optuna_spiders._surrogate.terms.term import Context, Task, TrainingData, TrustRegion

# The population starts small, to converge quickly. It grows so that a long run stays diverse.
_MIN_MEMBERS, _MAX_MEMBERS, _RESULTS_PER_MEMBER = 8, 25, 10
_SETTLED = 80  # after this many results, the kernels learn from only every second one
_MAX_STEPS = 30  # gradient steps for one batch of results, which is enough to converge
# A run restarts after this many results without a better median member.
_PATIENCE, _PATIENCE_PER_VARIABLE = 60, 4
_MIN_BUDGET_PER_VARIABLE = 4  # with less budget left, a new run could not catch up
_RECENT = 30  # a run counts as improving if its best is among this many latest results


class Maximum(NamedTuple):
    """The candidate of highest acquisition value, and what it was found with."""

    point: Floats
    members: Floats
    scope: Scope
    context: Context


class Guided(Search):
    """Keeps an archive of the results since the last restart, and a surrogate fitted to it.

    The population is simply the best points of the archive, so the algorithm's `survive` is never
    called. `policies.py` decides which of this class's methods makes each point.
    """

    stored: ClassVar[Keys] = {
        **Search.stored,
        "age": "age",
        "known": "observations",
        "surrogate": "surrogate",
        "audit": "audit",
    }

    def __init__(self, settings: Settings, space: Space) -> None:
        super().__init__(settings, space)
        self._front = settings.objectives > 1
        self._clear()

    def _clear(self) -> None:
        self.age = 0  # results since the last restart, without the imported ones
        self.observations = self.make_empty_table()
        self.audit = Audit(self.space, self.settings.objectives, self.settings.budget)
        self._reset_surrogate()

    def _reset_surrogate(self) -> None:
        settings = self.settings
        self.surrogate = Surrogate(Task(self.space, settings.objectives, settings.cost_aware))
        self._fitted: tuple[object, Scores] | None = None  # the last fit's arguments and result

    @property
    def design_size(self) -> int:
        """The number of points in this run's initial design."""
        settings, restarted = self.settings, self.restarts.count > 0
        if settings.startup is not None and not restarted:
            return settings.startup
        return settings.fixed_population or schedule.choose_design_size(
            settings, self.space, restarted
        )

    def needs_design(self, number: int) -> bool:
        """Return whether the ask `number` comes too early for a model."""
        count, size = len(self.observations), self.design_size
        return (
            count < min(max(size, 2), MIN_POPULATION)
            or max(count, number - self.restarts.number) < size
            or archive.is_flat(self.observations)
        )

    def _select_members(self, scores: Scores) -> Indices:
        size = min(_MIN_MEMBERS + self.age // _RESULTS_PER_MEMBER, _MAX_MEMBERS)
        size = max(size, self.settings.options.get("n_min", 0))
        return order(make_sort_keys(scores))[: self.settings.fixed_population or size]

    @property
    def population(self) -> Floats:
        rows = self._select_members(archive.score_overall(self.observations))
        return self.observations.points[rows]

    def is_improving(self) -> bool:
        """Return whether this is the first run, and it has recently found a better point."""
        if self.restarts.count or not len(self.observations):
            return False
        best = int(make_sort_keys(self.observations.scores).argmin())
        return best >= len(self.observations) - _RECENT

    def suggest_batch_size(self, number: int) -> int:
        return max(1, self.design_size - max(number - self.restarts.number, len(self.observations)))

    def _adjust_design(self, points: Floats) -> Floats:
        if self._design_follows_prior():
            points = super()._adjust_design(points)
        if not self.settings.cost_aware or self.restarts.count:
            return points
        trend = CostTrend.fit(self.space, self.observations.points, self.observations.costs)
        return shift_to_cheap(self.space, points, trend)

    def _design_follows_prior(self) -> bool:
        """Return False for the second point, which tests the prior, and while it is losing."""
        observations = self.observations
        if self.prior is None or len(observations) < 2:
            return not len(observations)
        best = observations.points[make_sort_keys(archive.score_overall(observations)).argmin()]
        return self.prior.measure_trust(best) >= 0.5

    def _observe(self, new: Observations, open_asks: int) -> Floats | None:
        number = int(new.numbers[-1])
        if not len(new := self.drop_earlier_runs(new)):
            return None
        # Update the kernels before adding the results, to reuse the fit cached for their ask.
        if len(new) > 1 or self.age < _SETTLED or self.age % 2 == 0:
            self._learn(number, 1, open_asks)
        table = self.curves.revise(Observations.concatenate([self.observations, new]))
        self.observations, new = archive.thin(table), table[-len(new) :]
        self._fitted = None
        self.age += int(np.count_nonzero(new.sources == OWN))
        outdated = self._run_audit(new) if self.settings.adaptive else None
        if self._should_restart():
            self.restart("the best points have stopped improving")
            self._clear()
        else:
            self._learn(number, min(len(new), _MAX_STEPS) - 1, open_asks)
        return outdated

    def _run_audit(self, new: Observations) -> Floats | None:
        """Drop the refuted results, and return those of their points that have no other result."""
        before = self.observations
        kept = self.audit.review(before, new)
        if len(kept) == len(before):
            return None
        dropped = np.setdiff1d(before.numbers, kept.numbers).tolist()
        # Several are dropped only if all up to them are outdated, also those no longer held.
        self.refuted += range(dropped[-1] + 1) if len(dropped) > 1 else dropped
        self._keep_only(kept, "a repeat evaluation contradicted them")
        hashes = set(hash_points(kept.points))
        return before.points[[key not in hashes for key in hash_points(before.points)]]

    def _keep_only(self, kept: Observations, reason: str) -> None:
        """Drop the other results. The kernels learnt from them too, so they are learnt again."""
        if len(kept) < len(self.observations):
            dropped = np.setdiff1d(self.observations.numbers, kept.numbers).tolist()
            logger.debug("Dropped the results of trials %s: %s", dropped, reason)
            self.observations, self.age = kept, min(self.age, len(kept))
            self.restarts.reset_patience()
            self._reset_surrogate()
            self._learn(self.next_number, min(len(kept), _MAX_STEPS), 1)

    def forget(self, points: Floats) -> None:
        hashes, observations = set(hash_points(points)), self.observations
        listed = np.array([key in hashes for key in hash_points(observations.points)], dtype=bool)
        kept = observations[~(listed & (observations.states == FAILED))]
        self._keep_only(kept, "their failures were transient")

    def _should_restart(self) -> bool:
        if self._front or not self.settings.adaptive or self.age <= self.design_size:
            return False
        scores, dim = self.observations.scores, self.space.dim
        # Only the best few are judged. In a large population the median keeps improving while
        # the stragglers close in, long after the run has converged.
        judged = self.settings.fixed_population or _MIN_MEMBERS
        members = scores[self._select_members(scores)[:judged]]
        due = self.restarts.is_due(members, len(members), _PATIENCE + _PATIENCE_PER_VARIABLE * dim)
        left = self.count_budget_left() - (self.told - self.restarts.told)
        return due and left >= _MIN_BUDGET_PER_VARIABLE * (dim + 2)

    def _learn(self, number: int, steps: int, open_asks: int) -> None:
        """Take this many gradient steps on the kernels."""
        if steps and len(self.observations) >= MIN_POPULATION:
            with limit_blas_threads(open_asks > 0):
                for step in range(steps):
                    self.fit(number - step)
                    self.surrogate.learn()
                    self._fitted = None

    def fit(self, number: int, leave_plateau: bool = False, family: Mask | None = None) -> Scores:
        """Fit the surrogate around the best point, and return the scores that rank the archive.

        Args:
            number: The ask's number. With several objectives, it decides which point is best.
            leave_plateau: Treat the points that tie for the best value as mediocre.
            family: Only these rows may be the best. The model still learns from the others.
        """
        key = number if self._front else 0, leave_plateau, family is None or family.tobytes()
        if self._fitted is None or self._fitted[0] != key:
            table = archive.mark_penalties_as_failed(self.observations)
            if leave_plateau:
                table = archive.demote_plateau(table)
            if family is not None:
                table = replace(table, violations=np.where(family, table.violations, np.inf))
            sort_keys = make_sort_keys(scores := archive.score_for_ask(table, number))
            centre = self._fill_missing(np.array([sort_keys.argmin()]), scores)[0]
            self.surrogate.fit(TrainingData(table, sort_keys, centre))
            self._fitted = key, scores
        return self._fitted[1]

    def _fill_missing(self, rows: Indices, scores: Scores) -> Floats:
        """Return these rows' points, taking an absent variable from the best point that has it."""
        points = self.observations.points[rows]
        if (missing := np.isnan(points)).any():
            fallback = self.space.sample_uniform(1, self.seed_rng(DESIGN, self.told))
            ranked = self.observations.points[order(make_sort_keys(scores))]
            donors = np.concatenate([ranked, fallback])
            best = donors[np.isnan(donors).argmin(axis=0), np.arange(self.space.dim)]
            points = np.where(missing, best, points)
        return points

    def maximize_acquisition(self, scores: Scores, scope: Scope, rng: Rng) -> Maximum:
        """Return the best candidate within the scope. `scores` is the result of the last `fit`."""
        space, rows = self.space, self._select_members(scores)
        members = self._fill_missing(rows, scores).clip(space.lower, space.upper)
        scores = scores[rows]
        if (lacking := MIN_POPULATION - len(rows)) > 0:
            members = np.concatenate([members, space.sample_uniform(lacking, rng)])
            scores = np.concatenate([scores, make_failed_scores(lacking)])
        members, algorithm = scope.project(members, final=False), self.build_algorithm()
        algorithm.screened, algorithm.iteration = True, len(self.observations)
        context = Context(scope.running, self._choose_trust_region(rng), rng, self.prior)
        acquisition = self.surrogate.build_acquisition(context)
        metric = self.surrogate.improvement.kernels[0].metric
        point = find_best_candidate(algorithm, members, scores, metric, acquisition, scope, context)
        return Maximum(point, members, scope, context)

    def _choose_trust_region(self, rng: Rng) -> TrustRegion:
        exploring = trust_region.is_exploring(
            self.age, self.space.dim, self.restarts.count, self.count_budget_left()
        )
        sees_all = self.age <= self.surrogate.improvement.kernels[0].capacity
        region = trust_region.choose(
            self.surrogate.rank_correlation, exploring, sees_all, self._front, rng
        )
        return trust_region.widen_for_pruner(region, self.observations.work, rng)
