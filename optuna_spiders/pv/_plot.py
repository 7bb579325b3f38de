"""Plots of curves and fits."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._support.plotting import escape_label, import_pyplot, save_figure
from optuna_spiders.pv._curve import IVCurve
from optuna_spiders.pv._measured import looks_dark

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_IN_A_LEGEND = 16
# The least current in A, its factor and its prefix.
_PREFIXES = ((0.1, 1.0, ""), (1e-4, 1e3, "m"), (0.0, 1e6, "\u00b5"))

Path = str | os.PathLike[str] | None


class Drawing(NamedTuple):
    """What the plot of a fit shows."""

    curve: IVCurve
    dark: bool
    model: Callable[[Floats], Floats]
    residuals: tuple[Floats, Floats, Floats]  # the fitted points' voltages, currents and residuals
    name: str  # of the model
    remarks: str
    efficiency: float


class _Scale(NamedTuple):
    """The current axis: a density if every curve has an area, and otherwise a current."""

    factor: float
    unit: str
    per_area: bool

    @classmethod
    def for_curves(cls, curves: Sequence[IVCurve], dark: bool) -> _Scale:
        if all(curve.area_cm2 for curve in curves):
            return cls(1e3, "mA/cm\u00b2", True)
        size = max(np.abs(c.current).max() if dark else c.current.max() for c in curves)
        factor, prefix = next((f, p) for least, f, p in _PREFIXES if abs(size) >= least)
        return cls(factor, f"{prefix}A", False)

    def convert(self, curve: IVCurve, current: Any) -> Any:
        return current * self.factor / (curve.area_cm2 if self.per_area else 1)

    def label(self, dark: bool) -> str:
        quantity = "Current density" if self.per_area else "Current"
        return f"|{quantity}| ({self.unit})" if dark else f"{quantity} ({self.unit})"


def _set_up_axes(axes: Any, curves: Sequence[IVCurve], scale: _Scale, dark: bool) -> None:
    """Use a log scale for dark curves. For lit ones, zoom in on the generating quadrant."""
    axes.set(ylabel=scale.label(dark))
    axes.grid(color="0.92")
    if dark:
        axes.set_yscale("log", nonpositive="mask")
        return
    tops = [scale.convert(c, c.isc if c.isc > 0 else np.abs(c.current).max()) for c in curves]
    if max(tops) > 0:
        axes.set_ylim(-0.3 * max(tops), 1.15 * max(tops))
    axes.axhline(0, color="0.6", linewidth=0.8, zorder=1)
    axes.axvline(0, color="0.6", linewidth=0.8, zorder=1)


def _format_figures(drawing: Drawing, scale: _Scale) -> str:
    curve, power = drawing.curve, scale.unit.replace("A", "W")
    figures = [
        ("Jsc" if scale.per_area else "Isc", scale.convert(curve, curve.isc), f" {scale.unit}"),
        ("Voc", curve.voc, " V"),
        ("Pmp", scale.convert(curve, curve.pmp), f" {power}"),
        ("Fill factor", 100 * curve.fill_factor, "%"),
        ("Efficiency", 100 * drawing.efficiency, "%"),
    ]
    return "\n".join(f"{n} = {value:.4g}{unit}" for n, value, unit in figures if np.isfinite(value))


def _save(figure: Figure, path: Path) -> Figure:
    if path is not None:
        save_figure(figure, path, dpi=150)
    return figure


def draw_fit(drawing: Drawing, path: Path) -> Figure:
    curve, dark, (voltage, current, residuals) = drawing.curve, drawing.dark, drawing.residuals
    figure = import_pyplot().figure(figsize=(6.4, 5.6), layout="constrained")
    grid, scale = (
        figure.add_gridspec(2, 1, height_ratios=(3.2, 1)),
        _Scale.for_curves([curve], dark),
    )
    main = figure.add_subplot(grid[0])

    def shown(amperes: Any) -> Any:
        return scale.convert(curve, np.abs(amperes) if dark else amperes)

    main.plot(voltage, shown(current), "o", markersize=3.5, label="measured")
    if (left_out := ~np.isin(curve.voltage, voltage)).any():
        others = curve.voltage[left_out], shown(curve.current[left_out])
        main.plot(*others, "o", markersize=3.5, color="0.7", label="not fitted")
    _set_up_axes(main, [curve], scale, dark)
    main.set_ylim(main.get_ylim())  # freeze the limits, as the model may diverge beyond the fit
    fine = np.linspace(curve.voltage.min(), curve.voltage.max(), 400)
    main.plot(fine, shown(drawing.model(fine)), color="C1", label=drawing.name)
    if not dark:
        power = main.twinx()
        power.plot(voltage, voltage * shown(current), ":", color="C2")
        power.set_ylabel(f"Power ({scale.unit.replace('A', 'W')})", color="C2")
        reach = curve.voc if curve.voc > 0 else np.abs(curve.voltage).max()
        power.set_ylim(*(reach * limit for limit in main.get_ylim()))  # aligns the two zeros
        best = int(np.argmax(np.where(curve.voltage > 0, curve.voltage * curve.current, 0)))
        peak = curve.voltage[best], shown(curve.current[best])
        main.plot(*peak, "k*", markersize=11, label="maximum power point")
    title = None if dark else _format_figures(drawing, scale)
    entries, place = main.get_legend_handles_labels(), "best" if dark else "center left"
    figure.axes[-1].legend(*entries, title=title, loc=place, alignment="left", framealpha=1)
    main.tick_params(labelbottom=False)
    below = figure.add_subplot(grid[1], sharex=main)
    below.plot(voltage, 100 * residuals if dark else scale.convert(curve, residuals), ".")
    below.axhline(0, color="0.6", linewidth=0.8, zorder=1)
    below.set(xlabel="Voltage (V)", ylabel=f"Residual ({'%' if dark else scale.unit})")
    below.grid(color="0.92")
    label = f"{escape_label(curve.label[:60])}: " if curve.label else ""
    main.set_title(label + drawing.remarks, fontsize=10)
    return _save(figure, path)


def draw_overlay(curves: Sequence[IVCurve], path: Path) -> Figure:
    kinds = {
        dark: [c for c in curves if looks_dark(c.voltage, c.current) == dark]
        for dark in (False, True)
    }
    kinds = {dark: found for dark, found in kinds.items() if found}
    size = (6.0 * len(kinds), 4.6)
    figure, panels = import_pyplot().subplots(
        1, len(kinds), figsize=size, squeeze=False, layout="constrained"
    )
    for axes, (dark, found) in zip(panels[0], kinds.items(), strict=True):
        scale = _Scale.for_curves(found, dark)
        for place, curve in enumerate(found, 1):
            order = curve.voltage.argsort()
            current = scale.convert(
                curve, (np.abs(curve.current) if dark else curve.current)[order]
            )
            axes.plot(
                curve.voltage[order],
                current,
                label=escape_label(curve.label[-40:] or f"curve {place}"),
            )
        _set_up_axes(axes, found, scale, dark)
        axes.set(xlabel="Voltage (V)", title="In the dark" if dark else "Under light")
        if len(found) <= _MOST_IN_A_LEGEND:
            axes.legend(fontsize=8)
    return _save(figure, path)
