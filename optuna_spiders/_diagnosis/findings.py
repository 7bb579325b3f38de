"""What a report says about one objective, as plain data in the user's names, units and signs."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

Side = Literal["low", "high"]


class Best(NamedTuple):
    """The likely best trial. With too few trials, its last four fields keep their defaults."""

    number: int
    params: dict[str, Any]
    measured: float
    value: float = math.nan  # the estimate of its true value
    interval: tuple[float, float] = math.nan, math.nan
    noise: float = math.nan
    # "unclear" means that the model's misfit may be noise, or an exact but rough objective. With
    # "spread" and "folds" the model is of no use, and the best values or the folds show the noise.
    noise_kind: Literal["none", "unclear", "noisy", "spread", "folds", "unknown"] = "unknown"


class Gain(NamedTuple):
    """How much better the likely best trial is than another. It is positive if it is better."""

    number: int  # the other trial
    title: str  # what the report calls it
    measured: float  # its value
    size: float
    interval: tuple[float, float]
    # "flat" means that all the values look like noise around one mean.
    verdict: Literal["clear", "slight", "unclear", "flat", "none"]


class NarrowRange(NamedTuple):
    """A parameter whose values still improve at a bound."""

    name: str
    side: Side
    bound: float
    suggested: tuple[float, float]


class FamilyResult(NamedTuple):
    """The trials that made one choice of model."""

    name: str
    trials: int
    best: float  # the best measured value, or NaN if no trial completed


class Point(NamedTuple):
    """One trial in the figure."""

    number: int
    value: float
    eligible: bool  # completed and feasible
    setting: float | str | None  # of the parameter that the figure shows


class Findings(NamedTuple):
    """The answers for one objective. An answer is None or empty if there are too few trials.

    Attributes:
        noun: "trial" or "candidate".
        counts: The numbers of trials, by how they ended.
        needed: The number of trials from which the true value is estimated.
        luckiest: The number and the value of the best measured trial.
        notes: Further sentences on the likely best.
        late_gain: Over the likely best of the trials before the latest `late_count`.
        shown: The parameter that the figure shows.
    """

    objective: str
    maximize: bool
    noun: str
    counts: dict[str, int]
    needed: int
    best: Best
    luckiest: tuple[int, float]
    notes: list[str]
    late_count: int
    gain: Gain | None = None
    late_gain: Gain | None = None
    importances: Mapping[str, float] = MappingProxyType({})
    narrow_ranges: Sequence[NarrowRange] = ()
    families: Sequence[FamilyResult] = ()
    shown: str | None = None
    points: Sequence[Point] = ()

    def to_state(self) -> dict[str, Any]:
        """Return the fields in built-in types, so that a pickle names no private class."""
        state: dict[str, Any] = self._asdict() | {"importances": dict(self.importances)}
        state |= {name: state[name] and state[name]._asdict() for name in _SINGLE}
        return state | {name: [each._asdict() for each in state[name]] for name in _LISTED}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Findings:
        """Undo `to_state`."""
        fields = state | {n: state[n] and kind(**state[n]) for n, kind in _SINGLE.items()}
        fields |= {n: [kind(**each) for each in state[n]] for n, kind in _LISTED.items()}
        return cls(**fields)


# The fields that hold one named tuple, and those that hold several.
_SINGLE = {"best": Best, "gain": Gain, "late_gain": Gain}
_LISTED = {"narrow_ranges": NarrowRange, "families": FamilyResult, "points": Point}
