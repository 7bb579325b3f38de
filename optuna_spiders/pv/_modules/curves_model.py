"""The least-squares problem of one De Soto model for many curves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices, Mask
from optuna_spiders.pv._curve import IVCurve
from optuna_spiders.pv._modules import desoto
from optuna_spiders.pv._modules.search import differentiate, polish
from optuna_spiders.pv._physics import ONE_SUN
from optuna_spiders.pv._trust import compute_grouped_errors

NAMES = list(desoto.UNITS)
ALPHA, GAP = NAMES.index("alpha_sc"), NAMES.index("EgRef")
_NOISE = 0.005  # a tracer's, as a share of the current; the robust loss flattens beyond it


class MeasuredCurves(NamedTuple):
    """The points of all curves, and two rough figures that set the search's bounds."""

    isc: float  # at one sun
    voc: float
    curve: Indices  # each point's, as an index
    voltage: Floats
    current: Floats
    scale: Floats  # the curve's highest current
    irradiance: Floats
    temperature_c: Floats

    @classmethod
    def from_curves(cls, curves: tuple[IVCurve, ...]) -> MeasuredCurves:
        index = np.repeat(np.arange(len(curves)), list(map(len, curves)))
        figures = np.array([(c.current.max(), c.irradiance, c.temperature_c) for c in curves])
        return cls(
            float(np.median(figures[:, 0] * ONE_SUN / figures[:, 1])),
            float(np.median([c.voltage[c.current > 0].max() for c in curves])),
            index,
            np.concatenate([c.voltage for c in curves]),
            np.concatenate([c.current for c in curves]),
            *figures[index].T,
        )

    def select(self, kept: Indices | Mask) -> MeasuredCurves:
        return self._replace(**{name: getattr(self, name)[kept] for name in self._fields[2:]})


class CurvesModel(NamedTuple):
    """The search for the parameters. Its variables have no units, and are in `UNITS`' order.

    Voc stands in for I_o_ref, which would trade off with a_ref along a narrow valley. The shunt's
    conductance stands in for R_sh_ref, which may be nearly infinite.
    """

    data: MeasuredCurves
    band_gap_slope: float
    fixed: dict[int, float]  # by their place in `UNITS`

    @property
    def free(self) -> Mask:
        return np.isin(np.arange(GAP + 1), list(self.fixed), invert=True)

    @property
    def bounds(self) -> Floats:
        around, shunt = (0.5, 2.0), (desoto.LEAST_CONDUCTANCE, 1.0)
        ends = around, around, (0, 0.5), shunt, np.log(desoto.VOC_OVER_A), (-0.005, 0.005)
        bounds: Floats = np.array([*ends, desoto.BAND_GAPS])[self.free]
        return bounds

    def to_parameters(self, points: Floats) -> Floats:
        """Return a row of De Soto's parameters for each point of the search."""
        full = np.zeros((len(points), GAP + 1))
        full[:, self.free] = points
        light, voc, series, conductance, log_ratio, alpha, gap = full.T
        amps, volts, ratio = self.data.isc, self.data.voc, np.exp(log_ratio)
        columns = {
            "I_L_ref": amps * light,
            "I_o_ref": amps * light / np.expm1(ratio),
            "R_s": volts / amps * series,
            "R_sh_ref": volts / amps / conductance,
            "a_ref": volts * voc / ratio,
            "alpha_sc": self.fixed.get(ALPHA, amps * alpha),
            "EgRef": self.fixed.get(GAP, gap),
            "dEgdT": self.band_gap_slope,
        }
        return np.column_stack(np.broadcast_arrays(*map(columns.__getitem__, NAMES)))

    def compute_residuals(self, points: Floats) -> Floats:
        data = self.data
        circuit = desoto.translate(self.to_parameters(points), data.irradiance, data.temperature_c)
        return circuit.errors(data.voltage, data.current, exact=True) / data.scale

    def compute_robust_residuals(self, points: Floats) -> Floats:
        """Return residuals whose squares are the Cauchy loss, on which a far point barely pulls."""
        scaled = self.compute_residuals(points) / _NOISE
        robust: Floats = np.sign(scaled) * np.sqrt(np.log1p(scaled**2))
        return robust

    def compute_rmse(self, point: Floats) -> Floats:
        """Return each curve's root mean square error."""
        squares = np.bincount(self.data.curve, self.compute_residuals(point[None])[0] ** 2)
        return np.sqrt(squares / np.bincount(self.data.curve))

    def thin(self, count: int) -> CurvesModel:
        """Keep at most this many of the points. A regular stride could miss every knee."""
        kept = np.random.default_rng(0).permutation(len(self.data.curve))[:count]
        return self._replace(data=self.data.select(kept))

    def keep_curves(self, is_kept: Mask) -> CurvesModel:
        data = self.data.select(is_kept[self.data.curve])
        numbers = np.cumsum(is_kept) - 1
        return self._replace(data=data._replace(curve=numbers[data.curve]))

    def fix(self, values: dict[int, float], point: Floats) -> tuple[CurvesModel, Floats]:
        """Return the model with these parameters fixed, and its optimum near `point`."""
        model = self._replace(fixed=self.fixed | values)
        return model, polish(model.compute_residuals, model.bounds, point[model.free[self.free]])

    def compute_errors(self, point: Floats) -> Floats:
        """Return each parameter's standard error, which is zero for a fixed one."""
        return compute_grouped_errors(
            differentiate(self.compute_residuals, self.bounds, point),
            self.compute_residuals(point[None])[0],
            self.data.curve,
            differentiate(self.to_parameters, self.bounds, point),
        )
