"""How the guided search starts, breeds, explores and restarts.

Every number is a field, so that a benchmark can change it or switch its rule off.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from optuna_spiders._base.arrays import Rng
from optuna_spiders._base.space import Space
from optuna_spiders._surrogate.acquisition import TrustRegion
from optuna_spiders._surrogate.surrogate import Surrogate


@dataclass(frozen=True)
class Start:
    """The blind points before the model is used, and the model's first lessons."""

    fewest: int = 4  # after these, the model's own doubt explores better than chance
    most: int = 16
    per_variable: float = 1.2  # to span the space, where there will be time to profit by it
    budget_share: float = 0.12
    variables_per_step: float = 12  # a young kernel takes an extra step for so many, up to two
    youth: int = 20  # results, and two more for each variable, up to a hundred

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

    def extra_steps(self, results: int, dim: int) -> int:
        young = results <= min(self.youth + 2 * dim, 100)
        return min(int(dim / self.variables_per_step), 2) * young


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
    early_boldness: float = 0.6  # added at first, since a model of few points is too sure of itself
    youth: float = 20  # the results over which that fades, and two more for each variable
    survey_boldness: float = 0.4  # added, under total doubt
    survey_gap: float = 0.45  # under total doubt
    later_gap: float = 0.12
    noisy_gap: float = 0.6  # where noise drowns the signal, which only longer steps can pass
    spacing_chance: float = 0.4  # of keeping a random gap even from a trusted model's points
    spacing: float = 0.3
    reach: float = 2.5  # a local model is a guess further out
    anywhere_chance: float = 0.15  # of lifting that limit, while the model holds every point

    def surveying(self, age: int, dim: int, restarts: int, budget: float) -> bool:
        length = (self.survey + self.survey_per_variable * dim) * self.survey_growth ** min(
            restarts, 4
        )
        return age < min(length, self.survey_share * budget)

    def region(
        self, model: Surrogate, age: int, dim: int, surveying: bool, rng: Rng
    ) -> TrustRegion:
        doubt = min(1.0, max(0.0, (self.full_trust - model.trust) / self.doubt_span))
        gaps = (
            self.spacing * rng.random() * (rng.random() < self.spacing_chance),
            (self.survey_gap if surveying else self.later_gap) * doubt,
            self.noisy_gap * doubt * model.value_kernel.is_noisy,
        )
        anywhere = rng.random() < self.anywhere_chance and age <= model.capacity
        early = self.early_boldness * math.exp(-age / (self.youth + 2 * dim))
        return TrustRegion(
            boldness=self.boldness + early + self.survey_boldness * doubt * surveying,
            least_gap=max(gaps),
            most_reach=math.inf if anywhere else self.reach,
        )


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
    denoise: bool = True  # rank points by the model's estimates, so that luck holds no lead
    doubt_guesses: bool = True  # about pruned trials
    variety: Variety = Variety()
    restarts: Restarts | None = Restarts()
    exploration: Exploration = Exploration()


# A front has many optima, far apart, so it takes a wider start and a bolder search.
FOR_FRONTS = Policies(
    start=Start(fewest=8, most=12), exploration=Exploration(boldness=1.1, anywhere_chance=0.5)
)
