"""Decides after which rounds a boosting fit is scored, and when it ends."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from optuna_spiders._models.catalogue import EARLY_STOPPING

# The rounds that a model needs go with 1 / its learning rate, so these are rounds times the rate.
_FIRST_SCORED = 1.0
_LEAST_RUN = 4.0  # a score such as accuracy can stand still, or fall, before it rises
_LONGEST_TIE = 32.0  # a scorer that gives the same for so long will not change
_MAX_FIRST = 32  # rounds; the first checkpoint is reached whatever the time
_MAX_TIMED_ROUNDS = 8192
_WORTH_GOING_ON = 1.15  # times the rounds so far, if the time allows no more than that
_DEAR_SCORING = 0.5  # of the time of the rounds to the next checkpoint
_SCORING_GROWTH = 1.5  # the next scoring takes so many times the last, having more trees
# A fit of fixed rounds is given up early once it has used this share of its time, if its pace says
# that it needs so many times as much.
_SHARE_TO_JUDGE, _HOPELESS = 0.1, 1.5
_FIRST_STEP, _STEP_GROWTH = 8, 4  # for a library that is watched only between calls of `fit`


class Grid(NamedTuple):
    """The checkpoints at which a fit is scored.

    Attributes:
        per_doubling: The checkpoints for each doubling of the rounds.
        patience: The first fold ends after so many checkpoints without a better score.
        kept: The other folds are scored at so many of the first fold's best checkpoints.
        most_rounds: The last checkpoint, unless a timeout bounds the fit.
    """

    per_doubling: int
    patience: int
    kept: int
    most_rounds: int


MIDWAY = Grid(2, 2, 4, 2048)  # one fit is scored as it grows
# On many test rows the score is smooth in the rounds, so one fall shows that the best has passed.
SMOOTH, SMOOTH_ROWS = Grid(2, 1, 3, 2048), 2000
ANEW = Grid(1, 1, 2, 1024)  # each checkpoint is a fit of its own


def is_chosen_on_folds(value: Any) -> bool:
    """Return whether a parameter's value stands for rounds that the folds will choose."""
    return isinstance(value, str) and value == EARLY_STOPPING


def fill_in_rounds(params: Mapping[str, Any], rounds: int | None) -> dict[str, Any]:
    """Return the parameters, with this number in place of "early_stopping"."""
    return {name: rounds if is_chosen_on_folds(each) else each for name, each in params.items()}


class Finished(Exception):
    """Ends a fit that has been scored at its last checkpoint."""


class TooSlow(Exception):
    """Ends a fit that cannot reach its rounds in time. Its argument is the seconds it needs."""


class Watcher:
    """Is told of a fit's progress, and ends the fit by raising an exception.

    Attributes:
        most_rounds: The rounds that the fit is set to run.
        next_rounds: `after_round` must be called at this round, and may be called at any before.
    """

    def __init__(self, most_rounds: int, next_rounds: int, seconds: float) -> None:
        self.most_rounds, self.next_rounds = most_rounds, min(next_rounds, most_rounds)
        self._seconds, self._began = seconds, time.perf_counter()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    def after_round(self, rounds: int) -> None:
        raise NotImplementedError


class Deadline(Watcher):
    """Gives up a fit of fixed rounds that will not end within its seconds."""

    def __init__(self, rounds: int, seconds: float, may_stop_itself: bool) -> None:
        super().__init__(rounds, _FIRST_STEP, seconds)
        self._may_stop_itself = may_stop_itself
        self._first: tuple[int, float] | None = None  # the time before it is mostly set-up

    def after_round(self, rounds: int) -> None:
        if rounds >= self.most_rounds:
            return
        elapsed = self.elapsed
        self._first = first_rounds, first_seconds = self._first or (rounds, elapsed)
        is_judged = rounds > first_rounds
        pace = (
            (elapsed - first_seconds) / (rounds - first_rounds) if is_judged else elapsed / rounds
        )
        needed = elapsed + pace * (self.most_rounds - rounds)
        is_judged &= elapsed > _SHARE_TO_JUDGE * self._seconds and not self._may_stop_itself
        if elapsed > self._seconds or (is_judged and needed > _HOPELESS * self._seconds):
            raise TooSlow(needed)
        step = self.most_rounds if needed < self._seconds else _STEP_GROWTH * rounds
        self.next_rounds = min(step, self.most_rounds)


class RoundSearch(Watcher):
    """Scores a fit at checkpoints, until more rounds stop helping or the time is up.

    Args:
        grid: The checkpoints.
        rate: The model's learning rate.
        seconds: The time that the fit may take, with its scoring.
        guide: The first fold's scores by rounds, or nothing if this is the first fold.
        score: Scores the model as it is after some rounds and some seconds of fitting.

    Attributes:
        is_cut: The time ended the fit while it was still improving.
    """

    def __init__(
        self,
        grid: Grid,
        rate: float,
        seconds: float,
        guide: Mapping[int, float],
        score: Callable[[int, float], float],
    ) -> None:
        if guide:
            # More rounds come first among equals, as a tie early on is mostly noise.
            ranked = sorted(guide, key=lambda rounds: (guide[rounds], rounds))
            self._checkpoints = sorted(ranked[-grid.kept :])
        else:
            self._checkpoints = _list_checkpoints(grid, rate, seconds < math.inf)
        super().__init__(self._checkpoints[-1], self._checkpoints[0], seconds)
        self._grid, self._rate, self._score, self._is_guided = grid, rate, score, bool(guide)
        self._scores: list[float] = []
        self._marks = [(0, 0.0)]  # the rounds and the seconds of fitting, at each checkpoint
        self._scoring_seconds: list[float] = []
        self.is_cut = False

    def _count_seconds_left(self) -> float:
        return self._seconds - self.elapsed - _SCORING_GROWTH * self._scoring_seconds[-1]

    def after_round(self, rounds: int) -> None:
        is_late = bool(self._scores) and self._count_seconds_left() <= 0
        if rounds < self.next_rounds and not is_late:
            return
        self._take_score(rounds)
        if rounds >= self.most_rounds or self._has_passed_best(rounds):
            raise Finished
        following = self._find_following(rounds)
        reachable = self._count_reachable_rounds()
        if reachable < following and (self._is_guided or reachable < _WORTH_GOING_ON * rounds):
            self.is_cut = self._scores[-1] >= max(self._scores)
            raise Finished
        self.next_rounds = int(min(following, max(reachable, rounds + 1)))

    def _find_following(self, rounds: int) -> int:
        """Return the next checkpoint. A timed fit skips one if scoring takes much of its time."""
        later = [each for each in self._checkpoints if each > rounds][:2]
        if self._is_guided or self._grid is ANEW or self._seconds == math.inf:
            return later[0]
        is_dear = self._scoring_seconds[-1] > _DEAR_SCORING * self._measure_pace() * (
            later[0] - rounds
        )
        return later[-1] if is_dear else later[0]

    def _take_score(self, rounds: int) -> None:
        before = self.elapsed
        fitted = before - sum(self._scoring_seconds)
        own = fitted - self._marks[-1][1] if self._grid is ANEW else fitted
        self._scores.append(self._score(rounds, own))
        self._marks.append((rounds, fitted))
        self._scoring_seconds.append(self.elapsed - before)

    def _has_passed_best(self, rounds: int) -> bool:
        scores = self._scores
        is_flat = min(scores) == max(scores)
        least = _LONGEST_TIE if is_flat else _LEAST_RUN
        if self._is_guided or rounds * self._rate < least:
            return False
        return len(scores) - 1 - scores.index(max(scores)) >= self._grid.patience

    def _count_reachable_rounds(self) -> float:
        """Return the most rounds that can be scored in time, at the latest pace."""
        kept, pace = 0 if self._grid is ANEW else self._marks[-1][0], self._measure_pace()
        return kept + self._count_seconds_left() / pace if pace > 0 else math.inf

    def _measure_pace(self) -> float:
        """Return the seconds for each round, since the checkpoint before the last."""
        (earlier, began), (rounds, ended) = self._marks[-2:]
        return (ended - began) / (rounds if self._grid is ANEW else rounds - earlier)


def _list_checkpoints(grid: Grid, rate: float, is_timed: bool) -> list[int]:
    most = _MAX_TIMED_ROUNDS if is_timed else grid.most_rounds
    places = range(grid.per_doubling * most.bit_length())
    every = {round(2 ** (place / grid.per_doubling)) for place in places}
    first = min(_FIRST_SCORED / rate, _MAX_FIRST)
    return sorted(rounds for rounds in every if first <= rounds <= most)
