"""`Report`: what `diagnose` returns."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from optuna_spiders._base.public import public
from optuna_spiders._base.state import check_version
from optuna_spiders._diagnosis import figure, text
from optuna_spiders._diagnosis.findings import Findings, Side
from optuna_spiders._support.plotting import save_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_VERSION = 1  # of the pickled state
_IS_IMPROVING = {"clear": True, "slight": False, "none": False}


@public
class Report:
    """What `diagnose` found. Print it for the answers in words.

    With several objectives, the text and the figure cover them all. The attributes then belong to
    one objective's report: `report[0]`, or `report["loss"]` if the study names its metrics.

    Args:
        objectives: The findings, which only `diagnose` can make.

    Examples:
        >>> import optuna
        >>> from optuna_spiders import SWOSampler, diagnose
        >>> def objective(trial):
        ...     x, y = trial.suggest_float("x", -5, 5), trial.suggest_float("y", -5, 5)
        ...     return x**2, (y - 1) ** 2
        >>> study = optuna.create_study(directions=["minimize"] * 2, sampler=SWOSampler(seed=0))
        >>> study.optimize(objective, 20)
        >>> [list(each.importances) for each in diagnose(study)]
        [['x', 'y'], ['y', 'x']]
    """

    def __init__(self, objectives: Sequence[Findings]) -> None:
        self._objectives = list(objectives)

    @property
    def _only(self) -> Findings:
        if len(self._objectives) > 1:
            raise ValueError(
                f"the study has {len(self._objectives)} objectives; choose one, as in report[0]"
            )
        return self._objectives[0]

    @property
    def params(self) -> dict[str, Any]:
        """The likely best setting. For a search, it is ready for the estimator's `set_params`."""
        return dict(self._only.best.params)

    @property
    def interval(self) -> tuple[float, float]:
        """A 90% interval for that setting's true value. Both ends are NaN with too few trials."""
        return self._only.best.interval

    @property
    def noise(self) -> float:
        """The standard deviation of one trial's value near that setting, or NaN likewise."""
        return self._only.best.noise

    @property
    def gain(self) -> tuple[float, float]:
        """A 95% interval for how much better that setting is than the first, or NaN likewise."""
        gain = self._only.gain
        return (math.nan, math.nan) if gain is None else gain.interval

    @property
    def still_improving(self) -> bool | None:
        """Whether the latest third of the trials gained enough to matter, or None if unclear."""
        gain = self._only.late_gain
        return None if gain is None else _IS_IMPROVING.get(gain.verdict)

    @property
    def importances(self) -> dict[str, float]:
        """Each parameter's share of the variation in the values, the largest first.

        They sum to 1, or are all 0 if no effect stands out from the noise. With too few trials the
        dict is empty.
        """
        return dict(self._only.importances)

    @property
    def too_narrow(self) -> dict[str, Side]:
        """The parameters that still improve at a bound, each with "low" or "high"."""
        return {each.name: each.side for each in self._only.narrow_ranges}

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw the trials, the importances and one parameter's effect. This needs matplotlib.

        Args:
            path: A file to save the figure to. Its suffix sets the format.

        Returns:
            A matplotlib figure.
        """
        drawn = figure.draw(self._objectives)
        if path is not None:
            save_figure(drawn, path)
        return drawn

    def __len__(self) -> int:
        return len(self._objectives)

    def __iter__(self) -> Iterator[Report]:
        return (Report([each]) for each in self._objectives)

    def __getitem__(self, objective: int | str) -> Report:
        names = [each.objective for each in self._objectives]
        if isinstance(objective, str) and objective not in names:
            raise KeyError(f"objective must be an index or one of {names}, got {objective!r}")
        return Report(
            [self._objectives[names.index(objective) if isinstance(objective, str) else objective]]
        )

    def __repr__(self) -> str:
        return "\n\n\n".join(text.write(each) for each in self._objectives)

    def __getstate__(self) -> dict[str, Any]:
        return {"version": _VERSION, "objectives": [each.to_state() for each in self._objectives]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_version("the pickled report", state.get("version"), _VERSION)
        self._objectives = [Findings.from_state(each) for each in state["objectives"]]
