"""The finalists meet on common seeds, and the worse half leaves after each round.

After irace (Lopez-Ibanez et al., 2016, doi:10.1016/j.orp.2016.09.002).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from optuna_spiders._base.arrays import Floats

FINALISTS = 8


def runs_needed(finalists: int, favoured: int, seeds: int) -> int:
    """At most, with this many seeds in the first round."""
    rounds = max(1, (finalists - 1).bit_length())
    return sum(((finalists >> n) + favoured) * (seeds << n) for n in range(rounds))


def race(
    count: int,
    favoured: int,
    seeds: Sequence[int],
    first_round: int,
    scores: Callable[[int, Sequence[int]], Floats],
    has_time_for: Callable[[int], bool],
) -> int | None:
    """The winner's place among `count` entrants; None if there was no time for a round.

    The first `favoured` stay to the end, and win a tie. `scores` has an entry for each seed.
    """
    totals, others, winner, used = np.zeros(count), list(range(favoured, count)), None, 0
    while True:
        entrants, block = [*range(favoured), *others], seeds[used : 2 * used + first_round]
        if not has_time_for(len(entrants) * len(block)):
            return winner
        for place in entrants:
            totals[place] += scores(place, block).sum()
        winner, used = min(entrants, key=totals.__getitem__), used + len(block)
        if len(others) <= 2:
            return winner
        others = sorted(others, key=totals.__getitem__)[: len(others) // 2]
