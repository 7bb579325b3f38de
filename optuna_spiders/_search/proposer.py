"""The search's entry point: results go in through `observe`, and points come out of `propose`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.blas import limit_blas_threads
from optuna_spiders._base.observations import Observations
from optuna_spiders._base.space import Space
from optuna_spiders._base.state import Keys
from optuna_spiders._search.duplicates import project_final
from optuna_spiders._search.generations import Generations
from optuna_spiders._search.guided import Guided
from optuna_spiders._search.policies import fill_request
from optuna_spiders._search.request import NewRanges, Proposal, Request
from optuna_spiders._search.search import Search
from optuna_spiders._search.settings import Settings
from optuna_spiders._search.structure.region import Pool, Region
from optuna_spiders._search.structure.scope import Range, Scope, SpaceStructure

_MAX_GUIDED = 2000  # evaluations, for which the surrogate takes about ten seconds


def count_guided_evaluations(budget: int | None, space: Space, is_slow: bool = False) -> int:
    """Return how many of an engine's evaluations use the surrogate by default.

    A small budget suggests expensive evaluations, so all of them use it. A large budget suggests
    cheap ones, for which the surrogate's own time would dominate, so none does. In between, the
    count falls smoothly. If `is_slow` suggests otherwise, the count does not fall.
    """
    all_up_to = min(_MAX_GUIDED, 500 + 150 * space.dim)
    none_from = min(max(2000 * space.dim, 6000), 20_000)  # at most the default budget
    if space.all_discrete:  # a grid needs no fine convergence, so generations catch up sooner
        all_up_to, none_from = 500, 4500
    if is_slow:
        return min(all_up_to, budget or all_up_to)
    if budget is None:
        return 0
    if budget <= all_up_to:
        return budget
    share = 1 - math.log(budget / all_up_to) / math.log(none_from / all_up_to)
    return max(0, round(all_up_to * share))


class Proposer:
    """A search, together with what its results have revealed about the space.

    Args:
        settings: The user's options.
        space: The search space.
        distinct: Always avoid duplicate points. That is not worth its time for cheap evaluations.
        handover: If positive, the number of results after which the search by generations takes
            over from the guided search.
    """

    stored: ClassVar[Keys] = {
        "handover": "handover",
        "guided": "guided",  # restored before "search", because it decides that object's class
        "search": "search",
        "seen": "seen",
        "accidents": "failures",
    }

    def __init__(
        self, settings: Settings, space: Space, distinct: bool, handover: int = -1
    ) -> None:
        self.space, self._distinct, self.handover = space, distinct, handover
        self.structure = SpaceStructure(space)
        self.seen, self.failures = self.structure.seen, self.structure.failures
        self.search: Search = (Guided if settings.surrogate else Generations)(settings, space)

    def restrict(self, region: Region | None) -> None:
        """Propose only points of this region from now on."""
        self.structure.region = region
        if region is not None:
            self.structure.choices.keep_only(region.examples)
            self._distinct |= isinstance(region, Pool)

    @property
    def guided(self) -> bool:
        """Whether the surrogate is in use. Changing this starts a new search."""
        return isinstance(self.search, Guided)

    @guided.setter
    def guided(self, guided: bool) -> None:
        if guided != self.guided:
            self.search = (Guided if guided else Generations)(self.search.settings, self.space)

    @property
    def distinct(self) -> bool:
        """Whether duplicates are avoided. On a grid they would waste even cheap evaluations."""
        return (
            self._distinct
            or self.guided
            or (self.search.settings.adaptive and self.space.all_discrete)
        )

    @property
    def _grid_is_exhausted(self) -> bool:
        """Whether an engine has tried a whole grid, and need not search it again for each ask."""
        return (
            not self._distinct
            and self.space.all_discrete
            and len(self.seen.keys) >= self.space.size
            and not len(self.failures.failed_once)
        )

    def observe(self, new: Observations, open_asks: int = 0) -> None:
        """Take new results. `open_asks` is the number of other points being evaluated."""
        search = self.search
        if self.distinct:
            self.seen.add(new.points)
            if search.settings.adaptive and len(transient := self.failures.learn(new)):
                self.seen.forget(transient)
                self.seen.add(new.points)
                self.structure.exits.forget(transient)
                search.forget(transient)
        if len(outdated := search.observe(new, open_asks)):
            self.seen.forget(outdated)
        if isinstance(search, Guided) and 0 < self.handover <= search.told:
            # A run that is still improving may keep the surrogate for up to twice as long.
            extended = search.told < 2 * self.handover and search.is_improving()
            # At the end of the budget it keeps the surrogate too, as the budget may be raised.
            if not extended and search.told != search.settings.budget:
                self.search = Generations(search.settings, self.space)
                self.search.take_over(search)

    def resume_guided(self, start: Observations) -> None:
        """Change back to the guided search, whose archive begins with these results."""
        old, self.search = self.search, Guided(self.search.settings, self.space)
        self.search.told, self.search.next_number = old.told, old.next_number
        self.search.observations = start
        self.search.settings.surrogate = True

    def propose(
        self,
        number: int,
        count: int,
        running: Floats,
        ranges: Mapping[int, Range] | None = None,
        startup: bool = False,
        new_ranges: NewRanges | None = None,
    ) -> Proposal:
        """Return the points for `count` consecutive asks. The search's state does not change.

        Args:
            number: The first ask's number.
            count: The number of points.
            running: The points that are being evaluated.
            ranges: By column, the ranges that are narrower for these asks than the space's.
            startup: Use the initial design, whatever the results so far.
            new_ranges: Values that the space has just gained, and that should be tried now.
        """
        scope = Scope(self.structure, running, ranges or {})
        distinct = self.distinct and not self._grid_is_exhausted
        request = Request(
            self.search, scope, number, count, distinct, startup, new_ranges or NewRanges()
        )
        if self.guided:
            with limit_blas_threads(len(running) > 0), np.errstate(all="ignore"):
                proposal = fill_request(request)
        else:
            proposal = fill_request(request)
        if self.structure.region is not None:  # whichever policy made the points
            proposal.points = project_final(proposal.points, self.search, scope)
        return proposal
