"""Picks the best of several settings by successive halving on shared seeds.

The method follows irace (Lopez-Ibanez et al., 2016, doi:10.1016/j.orp.2016.09.002).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from optuna_spiders._base.arrays import Floats

FINALISTS = 8


def count_runs(finalists: int, protected: int, seeds: int) -> int:
    """Return an upper bound on a race's runs, given the number of seeds in its first round."""
    rounds = max(1, (finalists - 1).bit_length())
    return sum(((finalists >> n) + protected) * (seeds << n) for n in range(rounds))


def race(
    count: int,
    protected: int,
    seeds: Sequence[int],
    first_round: int,
    scores: Callable[[int, Sequence[int]], Floats],
    has_time_for: Callable[[int], bool],
) -> int | None:
    """Return the winner's index, or None if there was no time for even one round.

    Each round uses twice as many new seeds as the last, and drops the worse half of the entrants.

    Args:
        count: The number of entrants.
        protected: This many first entrants are never dropped, and win a tie.
        seeds: The seeds to use, in order.
        first_round: The number of seeds in the first round.
        scores: Returns an entrant's score for each of some seeds. Lower is better.
        has_time_for: Returns whether there is time for this many more runs.
    """
    totals, others, winner, used = np.zeros(count), list(range(protected, count)), None, 0
    while True:
        entrants, block = [*range(protected), *others], seeds[used : 2 * used + first_round]
        if not has_time_for(len(entrants) * len(block)):
            return winner
        for index in entrants:
            totals[index] += scores(index, block).sum()
        winner, used = min(entrants, key=totals.__getitem__), used + len(block)
        if len(others) <= 2:
            return winner
        others = sorted(others, key=totals.__getitem__)[: len(others) // 2]
