"""The last candidate of a timed search: the leader again, on all rows and with the time left.

A boosting model gains from a lower learning rate whatever its other settings, but needs more rounds
for it. So the settings are compared on quick fits, and only the best one gets a slow fit.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from optuna_spiders._search_cv.built_in import is_large
from optuna_spiders._search_cv.candidate import Candidate
from optuna_spiders._search_cv.cross_validation import CrossValidation
from optuna_spiders._search_cv.pacing import Pace
from optuna_spiders._search_cv.space import TunedNumber
from optuna_spiders._search_cv.stage import Stage

# The most of the timeout that is kept for it and its refit. On a small table, a lower rate gains
# less than further candidates do, unless the leader ran out of time.
_SHARE, _SHARE_IF_SMALL, _SHARE_AFTER_SAMPLE = 0.6, 0.25, 0.75
_LOWEST_RATE, _HIGHEST_RATE = 0.02, 0.25  # a lower rate gains little, and a higher one loses much
_WORTH_IT = 1.2  # times the leader's rounds
_PAST_BEST = 1.3  # a fit must run past its best rounds to find them
_MOST_PAST_CUT = 6.0  # times the rounds of a fit that was cut short, if it shows no end
_RATES = ("learning_rate", "eta", "shrinkage_rate")
_LEAVES, _DEPTHS = ("num_leaves", "max_leaves", "max_leaf_nodes"), ("max_depth", "depth")
# A sample prefers a smaller model than all rows do. Leaves and rounds grow with this power of rows.
_SIZE_BY_ROWS = 0.25

FindNumber = Callable[[Candidate, Collection[str]], TunedNumber | None]


def count_fits_in_turn(folds: int, workers: int) -> int:
    """Return the fits that run one after another, if the other folds wait for the first."""
    return 1 + math.ceil((folds - 1) / workers)


def choose_base(ranked: Sequence[Candidate]) -> Candidate:
    """Return the candidate to take up again, of the complete ones with the best first."""
    # The estimator as given has fixed rounds, which cannot follow the time.
    if ranked[0].is_as_given and len(ranked) > 1 and ranked[1].chooses_rounds:
        return ranked[1]
    return ranked[0]


def estimate_shortfall(curve: Mapping[int, float]) -> float:
    """Return how many times as many rounds a fit needs, whose scores were still rising.

    That is the top of a parabola through the last three scores, over the logarithm of the rounds.
    """
    rounds = sorted(curve)[-3:]
    scores = [curve[each] for each in rounds]
    if len(rounds) < 3 or not np.isfinite(scores).all():
        return _MOST_PAST_CUT
    bend, slope, _ = np.polyfit(np.log(rounds) - math.log(rounds[-1]), scores, 2)
    top = -slope / (2 * bend) if bend < 0 else math.inf
    return max(math.exp(min(top, math.log(_MOST_PAST_CUT))), _PAST_BEST)


def _find_highest(rate: TunedNumber) -> float:
    return max(min(rate.high, _HIGHEST_RATE), rate.value)


class Finale:
    """What the last candidate would be, if `base` stays the leader.

    Attributes:
        stage: The stage that it runs in.
        refit_ratio: Its refit's time, over that of one of its fits.
    """

    def __init__(
        self,
        cv: CrossValidation,
        base: Candidate,
        find_number: FindNumber,
        pace: Pace,
        workers: int,
    ) -> None:
        self.base, self._find_number = base, find_number
        self._rate = find_number(base, _RATES) if base.chooses_rounds else None
        self.is_promotion = base.stage.share < 1
        self.stage = Stage(base.stage.folds[:1]) if self.is_promotion else base.stage
        self.refit_ratio = pace.refit / pace.full_fold
        self.fits = count_fits_in_turn(len(self.stage.folds), workers)
        self._base_seconds = self._seconds = base.useful_seconds * pace.full_fold
        cut = [cv.get_curve(result) for result in base.results.values() if result.is_cut]
        if base.chooses_rounds:
            self._seconds *= estimate_shortfall(cut[0]) if cut else _PAST_BEST
            self._seconds *= base.stage.share**-_SIZE_BY_ROWS
        self._share = _SHARE if is_large(cv.X) or cut else _SHARE_IF_SMALL

    def _find_longest_fit(self) -> float:
        """Return the seconds of a fit at the lowest rate that is worth it."""
        if self._rate is None:
            return self._seconds
        return self._seconds * max(self._rate.value / max(self._rate.low, _LOWEST_RATE), 1)

    def count_seconds(self, timeout: float) -> float:
        """Return the time to keep for it, with its refit."""
        turns = self.fits + self.refit_ratio
        most = (_SHARE_AFTER_SAMPLE if self.is_promotion else self._share) * timeout
        seconds = min(self._find_longest_fit(), most / turns)
        return seconds * turns if self.is_worth(seconds) else 0.0

    def is_worth(self, seconds: float) -> bool:
        """Return whether it should run, if each of its fits may take so long."""
        if self.is_promotion:
            return self.base.chooses_rounds or self._seconds <= seconds
        usable = min(seconds, self._find_longest_fit())
        return self.base.chooses_rounds and usable > _WORTH_IT * _PAST_BEST * self._base_seconds

    def list_changes(self, seconds: float) -> dict[str, float]:
        """Return the trial's parameters that differ from the base's, for fits of so long."""
        changes = self._grow_trees() if self.is_promotion and self.base.chooses_rounds else {}
        if (rate := self._rate) is None:
            return changes
        lowest = min(max(rate.low, _LOWEST_RATE), rate.value)
        wanted = rate.value * self._seconds / max(seconds, 1e-9)
        return changes | {rate.label: min(max(wanted, lowest), _find_highest(rate))}

    def _grow_trees(self) -> dict[str, float]:
        factor, changes = self.base.stage.share**-_SIZE_BY_ROWS, {}
        if leaves := self._find_number(self.base, _LEAVES):
            changes[leaves.label] = int(min(leaves.value * factor, leaves.high))
        if (depth := self._find_number(self.base, _DEPTHS)) and depth.value > 0:
            changes[depth.label] = int(min(depth.value + round(math.log2(factor)), depth.high))
        return dict(changes)
