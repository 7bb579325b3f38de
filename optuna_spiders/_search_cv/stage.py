"""The folds and the rows on which candidates are compared."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Indices

_LEAST_OF_CLASS = 10  # rows that a sample keeps of each class, so that an inner split has some


class Stage(NamedTuple):
    """Candidates are compared only with those of the same rank, and the highest rank wins.

    Attributes:
        folds: The folds that a complete candidate has run, in the order that it runs them.
        share: The share of each fold's training and test rows that it uses.
    """

    folds: tuple[int, ...]
    share: float = 1.0

    @property
    def rank(self) -> tuple[float, int]:
        return self.share, len(self.folds)


def sample_rows(rows: Any, share: float, classes: Any | None) -> Indices:
    """Return a share of the rows, in their order. `classes` has a label for each row of the table.

    The sample depends on nothing else, so every worker and a resumed search draw the same one.
    """
    rows = np.asarray(rows)
    rows = np.flatnonzero(rows) if rows.dtype == bool else rows
    shuffled = np.random.default_rng(0).permutation(len(rows))
    labels = np.zeros(len(rows), int) if classes is None else classes[rows[shuffled]]
    kept = []
    for label in np.unique(labels):
        places = shuffled[labels == label]
        kept.append(places[: max(round(share * len(places)), _LEAST_OF_CLASS)])
    sample: Indices = rows[np.sort(np.concatenate(kept))]
    return sample
