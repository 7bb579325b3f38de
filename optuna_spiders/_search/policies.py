"""How the guided search starts, breeds, explores and restarts.

Every number is a field, so that a benchmark can change it or switch its rule off.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from optuna_spiders._base.arrays import Rng
from optuna_spiders._base.scores import Scores
from optuna_spiders._base.space import Space
from optuna_spiders._surrogate.acquisition import TrustRegion
from optuna_spiders._surrogate.surrogate import Surrogate


@dataclass(frozen=True)
class Start:
    """The blind points before the model is used."""

    fewest: int = 4  # after these, the model's own doubt explores better than chance
    most: int = 16
    per_variable: float = 1.2  # to span the space, where there will be time to profit by it
    budget_share: float = 0.12

    def design(self, space: Space, budget: int | None) -> int:
        """Grids and logarithms suggest a model's settings, and so a short study."""
        spanning = self.per_variable * space.dim + 3
        if space.has_grid or space.log.any() or space.dim > self.most:  # or too wide to span
            spanning = 0
        elif budget is not None:
            spanning = min(spanning, self.budget_share * budget)
        # Nothing is known of a choice until it is tried, alone or among several such variables.
        choices = space.levels[space.categorical]
        covering = choices.max(initial=0) * (1 + (len(choices) > 3))
        return int(max(min(max(spanning, covering), self.most), self.fewest))


@dataclass(frozen=True)
class Restarts:
    """Spreads are the better half of the population's, as shares of the ranges."""

    settling: int = 15  # results after the design, before a population is judged
    least_budget_per_variable: float = 4  # with less left, a new start cannot catch up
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
    boldness: float = 0.85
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

    def region(self, model: Surrogate, age: int, surveying: bool, rng: Rng) -> TrustRegion:
        doubt = min(1.0, max(0.0, (self.full_trust - model.trust) / self.doubt_span))
        gaps = (
            self.spacing * rng.random() * (rng.random() < self.spacing_chance),
            (self.survey_gap if surveying else self.later_gap) * doubt,
        )
        anywhere = rng.random() < self.anywhere_chance and age <= model.capacity
        return TrustRegion(
            boldness=self.boldness + self.survey_boldness * doubt * surveying,
            least_gap=max(gaps),
            most_reach=math.inf if anywhere else self.reach,
        )


@dataclass(frozen=True)
class Plateaus:
    """A best value that keeps recurring draws the model back, to tie with it once more.

    So some asks see those points as middling ones, and look for another basin.
    """

    chance_per_tie: float = 0.15
    most_chance: float = 0.7  # the others stay, since a lower step may lie just beside it

    def leave(self, scores: Scores, rng: Rng) -> bool:
        valued = scores.imag[scores.real == 0]
        tied = int((valued == valued.min(initial=np.inf)).sum())
        if not 1 < tied < len(valued) - 1:
            return False
        return rng.random() < min(self.chance_per_tie * (tied - 1), self.most_chance)

    @staticmethod
    def filled_in(scores: Scores) -> Scores:
        tied = scores == scores.min()
        others = np.sort(scores[~tied & (scores.real == 0)])
        return np.where(tied, others[len(others) // 2], scores) if len(others) else scores


@dataclass(frozen=True)
class Variety:
    """What widens the algorithm's own moves, for the model to choose from."""

    stretch: float = 5.0  # the most that a move is lengthened
    redrawn: float = 0.18  # of the first generation: the best point with one variable drawn afresh
    uniform: int = 16  # points from anywhere, in the first generation
    turned: float = 0.5  # the chance of breeding in the frame that the model has learnt


@dataclass(frozen=True)
class Policies:
    start: Start = Start()
    doubt_guesses: bool = True  # about pruned trials
    plateaus: Plateaus = Plateaus()
    variety: Variety = Variety()
    restarts: Restarts | None = Restarts()
    exploration: Exploration = Exploration()


# A front has many optima, far apart, so it takes a wider start and a bolder search.
FOR_FRONTS = Policies(
    start=Start(fewest=8, most=12), exploration=Exploration(boldness=1.1, anywhere_chance=0.5)
)
