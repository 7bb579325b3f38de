"""When the guided search restarts, and how boldly it explores.

Every number is a field, so that a benchmark can change it or switch its rule off.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from optuna_spiders._base.arrays import Rng
from optuna_spiders._surrogate.acquisition import TrustRegion


@dataclass(frozen=True)
class Restarts:
    """Spreads are the better half of the population's, as shares of the ranges."""

    settling: int = 10  # results after the design, before a population is judged
    least_designs_left: float = 3  # with less budget a new start cannot catch up
    patience: float = 60  # results without a better median member; infinity switches it off
    patience_per_variable: float = 4
    collapsed_spread: float = 1e-7  # finer steps are lost in rounding
    level_spread: float = 1e-3  # within it, values equal but for rounding mean an optimum
    rounding: float = 1e-13
    beaten_spread: float = 0.05  # within it the population is in one basin,
    beaten_gain: float = (
        0.01  # which is given up if it gains this little of the way to the champion
    )

    def stalled(self, idle: int, dim: int) -> bool:
        return idle > self.patience + self.patience_per_variable * dim

    def converged(self, spread: float, best: float, median: float) -> bool:
        level = spread < self.level_spread and median - best <= self.rounding * abs(best)
        return level or spread < self.collapsed_spread

    def beaten(self, spread: float, best: float, median: float, champion: float) -> bool:
        return spread < self.beaten_spread and median - best < self.beaten_gain * (best - champion)


@dataclass(frozen=True)
class Exploration:
    """The less the model's rankings hold, the further a new point keeps from the old ones.

    That is most so in the survey after each start, to follow a rugged surface's trend and not
    its dents.
    """

    full_trust: float = 0.8  # the rank correlation above which the model is not doubted,
    doubt_span: float = 0.5  # and how far below that doubt is total
    survey: float = 30  # results
    survey_per_variable: float = 7
    survey_growth: float = 3  # at each of the first restarts: a short look has failed
    survey_share: float = 0.65  # of the budget at most, to leave time to converge
    boldness: float = 0.9
    survey_boldness: float = 0.4  # added, under total doubt
    survey_gap: float = 0.45  # under total doubt
    later_gap: float = 0.12
    spacing_chance: float = 0.4  # of keeping a random gap even from a trusted model's points
    spacing: float = 0.3
    reach: float = 2.5  # a local model is a guess further out
    anywhere_chance: float = 0.15  # of lifting that limit, while the model holds every point

    def surveying(self, age: int, dim: int, restarts: int, budget: float) -> bool:
        length = (self.survey + self.survey_per_variable * dim) * self.survey_growth ** min(
            restarts, 4
        )
        return age < min(length, self.survey_share * budget)

    def region(self, trust: float, surveying: bool, is_global: bool, rng: Rng) -> TrustRegion:
        doubt = min(1.0, max(0.0, (self.full_trust - trust) / self.doubt_span))
        gap = self.spacing * rng.random() * (rng.random() < self.spacing_chance)
        anywhere = rng.random() < self.anywhere_chance and is_global
        return TrustRegion(
            boldness=self.boldness + self.survey_boldness * doubt * surveying,
            least_gap=max(gap, (self.survey_gap if surveying else self.later_gap) * doubt),
            most_reach=math.inf if anywhere else self.reach,
        )


@dataclass(frozen=True)
class Policies:
    restarts: Restarts | None = Restarts()
    exploration: Exploration = Exploration()
