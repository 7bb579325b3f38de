"""The result of `fit_module`, with its report and its plot."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.public import public
from optuna_spiders._support.plotting import import_pyplot, save_figure
from optuna_spiders.pv._curve import IVCurve
from optuna_spiders.pv._modules.desoto import ModuleModel, translate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# How many K beyond the curves an assumed coefficient moves the power by about 1% at most.
_REACH = {"alpha_sc": 20.0, "EgRef": 5.0}


@public
@dataclass(frozen=True, repr=False)
class ModuleFit(ModuleModel):
    """The result of `fit_module`. Print it for a report.

    Attributes:
        params: The arguments of pvlib's `calcparams_desoto`. They also serve as a `PVSystem`'s
            `module_parameters`.
        cells_in_series: As given.
        notes: The warnings.
        curves: The curves that were given.
        stderr: Each parameter's standard error: 0 if it was given, and inf if the curves do not
            determine it.
        rmse: Each curve's root mean square error, as a share of its highest current.
        left_out: The places in `curves`, from 0, of those that disagree with the rest and were not
            fitted.
        assumptions: The units that the curves' files did not state.

    Examples:
        >>> from optuna_spiders import pv
        >>> cell = pv.rtc_france()
        >>> curve = pv.IVCurve(cell.voltage, cell.current, irradiance=1000, temperature_c=33)
        >>> fit = pv.fit_module([curve], cells_in_series=1, alpha_sc=4e-4, band_gap=1.121)
        >>> print(f"{fit.rmse[0]:.2%}")
        0.10%
    """

    curves: tuple[IVCurve, ...]
    stderr: dict[str, float]
    rmse: tuple[float, ...]
    left_out: tuple[int, ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"left_out": ()} | state)  # up to 0.4.0, every curve was fitted

    @property
    def assumptions(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(text for c in self.curves for text in c._assumptions.values()))

    @property
    def _fitted_rmse(self) -> Floats:
        return np.delete(self.rmse, self.left_out)

    def _check_known(self, temperatures: Floats) -> None:
        unknown = [name for name in _REACH if math.isinf(self.stderr[name])]
        reach = min(map(_REACH.__getitem__, unknown), default=math.inf)
        seen = np.delete(np.array([c.temperature_c for c in self.curves], float), self.left_out)
        low, high = seen.min(), seen.max()
        for wrong in temperatures[(temperatures < low - reach) | (temperatures > high + reach)]:
            raise ValueError(
                f"temperature_c must be from {low - reach:g} to {high + reach:g}, got {wrong:g}: "
                f"curves from {low:g} to {high:g} C do not determine {' or '.join(unknown)}. Add "
                "warmer or cooler curves, or give fit_module alpha_sc and band_gap (1.121 for "
                "silicon)"
            )

    def _compute_current(self, curve: Any, voltage: Floats) -> Floats:
        circuit = translate(self._row, curve.irradiance, curve.temperature_c)
        current: Floats = circuit.current(voltage)[0]
        return current

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Plot the curves, the model and the residuals, coloured by temperature.

        Args:
            path: If given, the figure is saved to this file.

        Returns:
            A matplotlib figure.
        """
        figure, (top, bottom) = import_pyplot().subplots(
            2, 1, sharex=True, height_ratios=(3, 1), layout="constrained"
        )
        points = []
        for curve in self.curves:
            smooth = np.linspace(curve.voltage.min(), curve.voltage.max(), 150)
            top.plot(smooth, self._compute_current(curve, smooth), color="0.2", linewidth=0.6)
            errors = curve.current - self._compute_current(curve, curve.voltage)
            heat = np.full(len(curve), curve.temperature_c)
            points.append((curve.voltage, curve.current, 100 * errors / curve.current.max(), heat))
        voltage, current, residuals, heat = np.hstack(points)
        dots = top.scatter(voltage, current, 6, heat, cmap="plasma")
        bottom.scatter(voltage, residuals, 4, heat, cmap="plasma")
        bottom.axhline(0, color="0.6", linewidth=0.8)
        top.set(ylabel="Current (A)", ylim=(0, None), title="The curves, and one De Soto model")
        bottom.set(xlabel="Voltage (V)", ylabel="Residual (%)")
        figure.colorbar(dots, ax=[top, bottom], label="Temperature (\u00b0C)")
        if path is not None:
            save_figure(figure, path, dpi=120)
        return cast("Figure", figure)

    def __repr__(self) -> str:
        rmse = self._fitted_rmse
        return f"<ModuleFit to {len(rmse)} curve(s), RMSE up to {rmse.max():.2%}>"

    def __str__(self) -> str:
        remarks = {
            name: " (not determined)" if math.isinf(error) else f" +- {error:.2g}"
            for name, error in self.stderr.items()
            if error
        }
        rmse = self._fitted_rmse
        spread = f"RMSE of a curve: median {np.median(rmse):.2%}, worst {rmse.max():.2%}"
        title = f"De Soto model of {len(rmse)} curve(s)"
        return self._format_report(title, remarks, [spread, *self.assumptions])
