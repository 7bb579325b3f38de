"""Draws the findings: the trials in order, the importances, and one parameter's effect."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from optuna_spiders._diagnosis.findings import Findings, Point
from optuna_spiders._support.plotting import escape_label, import_pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_BARS = 10
_LARGEST = 1e290  # matplotlib overflows on values that are much larger
_MAX_LABEL = 32  # characters
# A few diverged trials would flatten all others, so the axis ends this many times further from the
# best value than the upper quartile is.
_AXIS_REACH = 2.5
_LOG_RATIO = 50  # positive settings that span more than this factor get a log axis


def draw(objectives: Sequence[Findings]) -> Figure:
    """Return a figure with a row of three panels for each objective."""
    size = (12, 3.6 * len(objectives))
    figure: Figure = import_pyplot().figure(figsize=size, layout="constrained")
    rows = figure.subplots(len(objectives), 3, squeeze=False, width_ratios=[4, 3, 3])
    for found, (history, importances, effect) in zip(objectives, rows, strict=True):
        _draw_history(history, found)
        _draw_importances(importances, found)
        _draw_effect(effect, found)
        effect.set_ylim(history.get_ylim())
    return figure


def _label(text: str) -> str:
    shortened = text if len(text) <= _MAX_LABEL else "..." + text[3 - _MAX_LABEL :]
    return escape_label(shortened)


def _scatter(
    axes: Axes, found: Findings, points: Sequence[Point], places: Sequence[float | str]
) -> None:
    """Draw these trials' values at these places, and mark the likely best."""
    others = "estimated or infeasible"
    for eligible, marker, colour, label in (
        (True, "o", "C0", "completed"),
        (False, "x", "0.6", others),
    ):
        chosen = [
            (x, p.value) for x, p in zip(places, points, strict=True) if p.eligible == eligible
        ]
        if chosen:
            axes.plot(*zip(*chosen, strict=True), marker, color=colour, markersize=4, label=label)
    for place, point in zip(places, points, strict=True):
        if point.number == found.best.number:
            axes.plot([place], [point.value], "*", color="C3", markersize=13, label="likely best")


def _draw_history(axes: Axes, found: Findings) -> None:
    points = [point for point in found.points if abs(point.value) < _LARGEST]
    _scatter(axes, found, points, [point.number for point in points])
    marks = [found.best.measured]
    if found.gain is not None and abs(found.gain.measured) < _LARGEST:
        axes.axhspan(*found.best.interval, color="C3", alpha=0.15, label="its true value, 90%")
        axes.axhline(found.gain.measured, color="0.3", linestyle="--", label=found.gain.title)
        marks += [*found.best.interval, found.gain.measured]
    title, sign = "The search", -1 if found.maximize else 1
    marks = [each for each in marks if abs(each) < _LARGEST]
    if marks and len(losses := sign * np.array([point.value for point in points])):
        low = min(losses.min(), *(sign * each for each in marks))
        high = low + _AXIS_REACH * (np.quantile(losses, 0.75) - low)
        high = max(high, *(sign * each for each in marks))
        if (hidden := int((losses > high).sum())) and 0 < high - low < np.inf:
            margin = 0.05 * (high - low)
            axes.set_ylim(*sorted([sign * (low - margin), sign * (high + margin)]))
            title += f" (off the scale: {hidden})"
        axes.legend(fontsize=8)
    axes.set(title=title, xlabel=found.noun.title(), ylabel=_label(found.objective))


def _write(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, textwrap.fill(text, 24), ha="center", va="center", transform=axes.transAxes)
    axes.set_axis_off()


def _draw_importances(axes: Axes, found: Findings) -> None:
    axes.set_title("Importances")
    shares = list(found.importances.items())[:_MAX_BARS]
    if not shares or not shares[0][1]:
        _write(axes, "No effect stands out" if shares else f"Too few {found.noun}s to tell")
        return
    narrow = {each.name for each in found.narrow_ranges}
    colours = ["C1" if name in narrow else "C0" for name, _ in shares]
    axes.barh(range(len(shares)), [share for _, share in shares], color=colours)
    axes.set_yticks(range(len(shares)), [_label(name) for name, _ in shares], fontsize=9)
    axes.invert_yaxis()
    axes.set_xlabel("Share (orange: range too narrow)" if "C1" in colours else "Share")


def _draw_effect(axes: Axes, found: Findings) -> None:
    if found.shown is None:
        axes.set_axis_off()
        return
    points = [p for p in found.points if p.setting is not None and abs(p.value) < _LARGEST]
    numbers = [point.setting for point in points if isinstance(point.setting, float)]
    if len(numbers) == len(points):
        _scatter(axes, found, points, numbers)
        if (
            numbers
            and 0 < _LOG_RATIO * min(numbers) < max(numbers)
            and np.median(numbers) < max(numbers) / 5
        ):
            axes.set_xscale("log")
    else:
        _scatter(axes, found, points, [_label(str(point.setting)) for point in points])
        axes.tick_params("x", labelrotation=20, labelsize=8)
    bounds = [each.bound for each in found.narrow_ranges if each.name == found.shown]
    for bound in bounds:
        axes.axvline(bound, color="C1")
    title = "The most important parameter" if found.importances[found.shown] else "One parameter"
    title = "A range that is too narrow" if bounds else title
    axes.set(title=title, xlabel=_label(found.shown))
