"""The ids that a user sees: the asks' numbers, until a row is told with an id of its own."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from optuna_spiders._base.arrays import Indices
from optuna_spiders._base.state import Keys


class AskIds:
    """From each of `starts` on, an id is the ask's number plus the offset there."""

    stored: ClassVar[Keys] = {"starts": "starts", "offsets": "offsets"}

    def __init__(self) -> None:
        self.starts, self.offsets = np.empty((2, 0), dtype=np.intp)

    def to_ids(self, numbers: Indices) -> Indices:
        ids: Indices = (
            numbers + np.append(0, self.offsets)[self.starts.searchsorted(numbers, "right")]
        )
        return ids

    def get_id(self, number: int) -> int:
        return int(self.to_ids(np.array([number]))[0])

    def go_on_from(self, number: int, first_id: int) -> None:
        """Give this id to the ask of this number, and the next ids to the later ones."""
        if self.get_id(number) != first_id:
            self.starts = np.append(self.starts, number)
            self.offsets = np.append(self.offsets, first_id - number)
