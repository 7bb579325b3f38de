"""A fit as a figure for a report."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from optuna_spiders._support.plotting import plain, pyplot

if TYPE_CHECKING:
    from optuna_spiders.pv._result import Fit


def plot(fit: Fit, path: str | os.PathLike[str] | None) -> Any:
    count = 2 if fit.dark else 3
    figure, panels = pyplot().subplots(1, count, figsize=(4.4 * count, 4.2), layout="constrained")
    voltage, current, residuals = fit._residuals()
    fine = np.linspace(fit.curve.voltage.min(), fit.curve.voltage.max(), 400)
    drawn: list[tuple[Any, Any]] = [("Current (A)", lambda v, i: i), ("Power (W)", np.multiply)]
    if fit.dark:
        drawn = [("Size of the current (A)", lambda v, i: np.abs(i))]
    for axes, (label, shown) in zip(panels, drawn, strict=False):
        axes.plot(voltage, shown(voltage, current), ".", label="measured")
        left_out = ~np.isin(fit.curve.voltage, voltage)
        if left_out.any():
            others = fit.curve.voltage[left_out]
            axes.plot(
                others,
                shown(others, fit.curve.current[left_out]),
                ".",
                color="0.7",
                label="not fitted",
            )
        if fit.dark:
            axes.set_yscale("log", nonpositive="mask")
        limits = axes.get_ylim()  # the model may run far off, where it was not fitted
        axes.plot(fine, shown(fine, fit.current(fine)), label=f"{fit.model} diode")
        if not fit.dark:
            maximum = f"model's maximum, {fit.pmp:.4g} W"
            axes.plot(fit.vmp, shown(fit.vmp, fit.imp), "k*", markersize=10, label=maximum)
        axes.set(ylabel=label, ylim=limits, title="P-V" if shown is np.multiply else "I-V")
        axes.legend()
    panels[-1].plot(voltage, residuals * (100 if fit.dark else 1), ".")
    panels[-1].set(
        title=f"Residuals, {fit.objective} RMSE {fit._rmse_in_words(fit.rmse, '.4g')}",
        ylabel=f"Measured - model ({'% of the current' if fit.dark else 'A'})",
    )
    for axes in panels:
        axes.set(xlabel="Voltage (V)")
        axes.grid(color="0.92")
        if axes.get_yscale() == "linear":
            axes.axhline(0, color="0.6", linewidth=0.8, zorder=1)
            axes.ticklabel_format(axis="y", scilimits=(-2, 4), useMathText=True)
    name = f"{plain(fit.curve.label[:80])}: " if fit.curve.label else ""
    figure.suptitle(
        f"{name}{'dark, ' * fit.dark}{fit.model} diode at {fit.temperature_c:g} \u00b0C"
    )
    if path is not None:
        figure.savefig(path, dpi=200)
    return figure
