"""Fits one De Soto model to curves that were measured under different conditions."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats, Indices, Mask
from optuna_spiders._base.public import public
from optuna_spiders.pv._curve import MAX_POINTS, IVCurve
from optuna_spiders.pv._measured import looks_dark
from optuna_spiders.pv._modules import coefficients, desoto
from optuna_spiders.pv._modules.module_fit import ModuleFit
from optuna_spiders.pv._modules.search import differentiate, minimize_squares, polish
from optuna_spiders.pv._physics import ONE_SUN, check_volts_per_cell
from optuna_spiders.pv._trust import compute_grouped_errors

_EVALUATIONS, _SEARCHED_POINTS = 1500, 300  # the search need only find the right basin
_NAMES = list(desoto.UNITS)
_ALPHA, _GAP = _NAMES.index("alpha_sc"), _NAMES.index("EgRef")
_USUAL_ALPHA = 0.0005  # silicon's, as a share of Isc per K
# With a larger standard error, silicon's value is the better guess. The first is a share of Isc.
_USEFUL_ERRORS = {_ALPHA: 0.0005, _GAP: 0.1}
_POOR_FIT = 0.02  # a curve's RMSE over its Isc, which is more than a tracer's noise


@public
def fit_module(
    curves: Iterable[IVCurve],
    cells_in_series: int,
    *,
    alpha_sc: float | None = None,
    band_gap: float | None = None,
    band_gap_slope: float = desoto.BAND_GAP_SLOPE,
    seed: int | None = 0,
) -> ModuleFit:
    """Fit one De Soto model to a module's curves at several irradiances and temperatures.

    Each error counts as a share of its curve's current, so dim light matters as much as bright. If
    the temperatures vary too little to determine `alpha_sc` or the band gap, the fit takes
    silicon's value, and warns.

    Args:
        curves: The curves, each with its `irradiance` and `temperature_c`.
        cells_in_series: The number of cells in series. It affects only `ModuleFit.ideality`.
        alpha_sc: The temperature coefficient of Isc in A/K. By default it is fitted.
        band_gap: In eV at 25 C, which pvlib calls `EgRef`. By default it is fitted.
        band_gap_slope: Its relative change per K, which pvlib calls `dEgdT`. It is never fitted.
        seed: The global search's seed.

    Returns:
        A `ModuleFit`.

    Raises:
        TypeError: `curves` holds something other than `IVCurve`s.
        ValueError: A curve is dark or lacks its conditions, or there are over 500,000 points.

    Examples:
        >>> from optuna_spiders import pv
        >>> cell = pv.rtc_france()
        >>> curve = pv.IVCurve(cell.voltage, cell.current, irradiance=1000, temperature_c=33)
        >>> fit = pv.fit_module([curve], cells_in_series=1, alpha_sc=4e-4, band_gap=1.121)
        >>> round(fit.ideality, 2)
        1.48
    """
    checked = _check_curves(curves)
    cells = checks.whole_number("cells_in_series", cells_in_series, 1, 100_000)
    gap, slope = coefficients.check_band_gap(
        desoto.BAND_GAP if band_gap is None else band_gap, band_gap_slope
    )
    data = _MeasuredCurves.from_curves(checked)
    fixed = {} if band_gap is None else {_GAP: gap}
    if alpha_sc is not None:
        fixed[_ALPHA] = coefficients.check_alpha(alpha_sc, data.isc)
    model = _CurvesModel(data, slope, fixed)
    thinned = model._replace(data=data.thin(_SEARCHED_POINTS))
    point = minimize_squares(thinned.compute_residuals, model.bounds, _EVALUATIONS, seed)
    point = polish(model.compute_residuals, model.bounds, point)
    errors = model.compute_errors(point)

    usual = {_ALPHA: _USUAL_ALPHA * data.isc, _GAP: desoto.BAND_GAP}
    shares = {_ALPHA: errors[_ALPHA] / data.isc, _GAP: errors[_GAP]}
    assumed = {index: usual[index] for index in usual if shares[index] > _USEFUL_ERRORS[index]}
    if assumed:
        refit = model._replace(fixed=fixed | assumed)
        point = polish(refit.compute_residuals, refit.bounds, point[refit.free[model.free]])
        model, errors = refit, refit.compute_errors(point)
        errors[list(assumed)] = math.inf

    squares = np.bincount(data.curve, model.compute_residuals(point[None])[0] ** 2)
    rmse = np.sqrt(squares / np.bincount(data.curve))
    params = dict(zip(_NAMES, model.to_parameters(point[None])[0].tolist(), strict=True))
    stderr = dict(zip(_NAMES, errors.tolist(), strict=True))
    notes = (
        *check_volts_per_cell(data.voc, cells),
        *_describe_undetermined(params, stderr, [_NAMES[index] for index in assumed], data),
        *_describe_poor_fits(checked, rmse),
    )
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return ModuleFit(params, cells, notes, checked, stderr, tuple(rmse.tolist()))


def _name(index: int, curve: IVCurve) -> str:
    name = f"curve {index + 1}"
    return f"{name} ({curve.label})" if curve.label else name


def _check_curves(curves: Iterable[IVCurve]) -> tuple[IVCurve, ...]:
    given = tuple(curves) if isinstance(curves, Iterable) else (None,)
    if not all(isinstance(curve, IVCurve) for curve in given):
        raise TypeError("curves must be a list of IVCurves, from read_curves(path) or IVCurve(...)")
    if not 0 < (points := sum(map(len, given))) <= MAX_POINTS:
        raise ValueError(f"curves must have 1 to {MAX_POINTS:,} points together, got {points:,}")
    for index, curve in enumerate(given):
        if curve.irradiance is None or curve.temperature_c is None:
            raise ValueError(
                f"{_name(index, curve)} has no "
                f"{'temperature' if curve.irradiance else 'irradiance'}; each curve needs its "
                "irradiance and its temperature, from its file or from IVCurve's arguments"
            )
        if not desoto.COLDEST_C <= curve.temperature_c <= desoto.HOTTEST_C:
            raise ValueError(
                f"{_name(index, curve)} is at {curve.temperature_c:g} C; expected "
                f"{desoto.COLDEST_C} to {desoto.HOTTEST_C}"
            )
        if looks_dark(curve.voltage, curve.current) or not curve.pmp > 0:
            raise ValueError(
                f"{_name(index, curve)} looks dark or shorted; expected a lit curve, whose current "
                "is positive while it generates"
            )
    return given


def _describe_undetermined(
    params: dict[str, float], stderr: dict[str, float], assumed: list[str], data: _MeasuredCurves
) -> list[str]:
    notes = []
    if assumed:
        notes.append(
            f"Curves from {data.temperature_c.min():g} to {data.temperature_c.max():g} C do not "
            f"determine {' or '.join(assumed)}, so silicon's usual value was assumed. Predictions "
            "at other temperatures rest on it. Add warmer or cooler curves, or set alpha_sc and "
            "band_gap."
        )
    if vague := [name for name in _NAMES[:_ALPHA] if 2 * stderr[name] > params[name]]:
        notes.append(f"Not determined by the curves: {', '.join(vague)}.")
    return notes


def _describe_poor_fits(curves: tuple[IVCurve, ...], rmse: Floats) -> list[str]:
    if not (count := np.count_nonzero(rmse > _POOR_FIT)):
        return []
    worst = int(rmse.argmax())
    return [
        f"The model misses {count} curve(s) by over {_POOR_FIT:.0%} of their current, and "
        f"{_name(worst, curves[worst])} by {rmse[worst]:.1%}. Shading, or a wrong irradiance or "
        "temperature, does that. Such curves pull on every parameter, so leave them out."
    ]


class _MeasuredCurves(NamedTuple):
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
    def from_curves(cls, curves: tuple[IVCurve, ...]) -> _MeasuredCurves:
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

    def thin(self, count: int) -> _MeasuredCurves:
        """Return at most this many of the points. A regular stride could miss every knee."""
        kept = np.random.default_rng(0).permutation(len(self.curve))[:count]
        return self._replace(**{name: getattr(self, name)[kept] for name in self._fields[2:]})


class _CurvesModel(NamedTuple):
    """The search for the parameters. Its variables have no units, and are in `UNITS`' order.

    Voc stands in for I_o_ref, which would trade off with a_ref along a narrow valley. The shunt's
    conductance stands in for R_sh_ref, which may be nearly infinite.
    """

    data: _MeasuredCurves
    band_gap_slope: float
    fixed: dict[int, float]  # by their place in `UNITS`

    @property
    def free(self) -> Mask:
        return np.isin(np.arange(_GAP + 1), list(self.fixed), invert=True)

    @property
    def bounds(self) -> Floats:
        around, shunt = (0.5, 2.0), (desoto.LEAST_CONDUCTANCE, 1.0)
        ends = around, around, (0, 0.5), shunt, np.log(desoto.VOC_OVER_A), (-0.005, 0.005)
        bounds: Floats = np.array([*ends, desoto.BAND_GAPS])[self.free]
        return bounds

    def to_parameters(self, points: Floats) -> Floats:
        """Return a row of De Soto's parameters for each point of the search."""
        full = np.zeros((len(points), _GAP + 1))
        full[:, self.free] = points
        light, voc, series, conductance, log_ratio, alpha, gap = full.T
        amps, volts, ratio = self.data.isc, self.data.voc, np.exp(log_ratio)
        columns = {
            "I_L_ref": amps * light,
            "I_o_ref": amps * light / np.expm1(ratio),
            "R_s": volts / amps * series,
            "R_sh_ref": volts / amps / conductance,
            "a_ref": volts * voc / ratio,
            "alpha_sc": self.fixed.get(_ALPHA, amps * alpha),
            "EgRef": self.fixed.get(_GAP, gap),
            "dEgdT": self.band_gap_slope,
        }
        return np.column_stack(np.broadcast_arrays(*map(columns.__getitem__, _NAMES)))

    def compute_residuals(self, points: Floats) -> Floats:
        data = self.data
        circuit = desoto.translate(self.to_parameters(points), data.irradiance, data.temperature_c)
        return circuit.errors(data.voltage, data.current, exact=True) / data.scale

    def compute_errors(self, point: Floats) -> Floats:
        """Return each parameter's standard error, which is zero for a fixed one."""
        return compute_grouped_errors(
            differentiate(self.compute_residuals, self.bounds, point),
            self.compute_residuals(point[None])[0],
            self.data.curve,
            differentiate(self.to_parameters, self.bounds, point),
        )
