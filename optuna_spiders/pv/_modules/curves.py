"""Fits one De Soto model to curves that were measured under different conditions."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable

import numpy as np

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats, Mask
from optuna_spiders._base.public import public
from optuna_spiders.pv._curve import MAX_POINTS, IVCurve
from optuna_spiders.pv._measured import looks_dark
from optuna_spiders.pv._modules import coefficients, desoto
from optuna_spiders.pv._modules.curves_model import ALPHA, GAP, NAMES, CurvesModel, MeasuredCurves
from optuna_spiders.pv._modules.module_fit import ModuleFit
from optuna_spiders.pv._modules.search import minimize_squares, polish
from optuna_spiders.pv._physics import check_assumed_volts, check_volts_per_cell

_EVALUATIONS, _SEARCHED_POINTS = 1500, 300  # the search need only find the right basin
_SCREENED_POINTS = 3000  # enough for the robust fit, which only picks out the bad curves
# Silicon's coefficients, and how far other modules' lie from them. alpha_sc is a share of Isc.
_USUAL, _SPREAD = {ALPHA: 0.0005, GAP: desoto.BAND_GAP}, {ALPHA: 0.0003, GAP: 0.2}
_USEFUL_ERRORS = {ALPHA: 0.0005, GAP: 0.1}  # with a larger one, silicon's is the better guess
# These are a curve's RMSE over its Isc. A curve is left out if its RMSE is above a tracer's noise,
# and several times the median curve's.
_NOISY_FIT, _OUTLYING = 0.01, 4.0
_POOR_FIT = 0.02  # more than good sensors of irradiance and temperature explain
_USELESS_FIT = 0.05  # more than poor ones do
_MOST_NAMED = 10  # curves in one message


@public
def fit_module(
    curves: Iterable[IVCurve],
    cells_in_series: int,
    *,
    alpha_sc: float | str | None = None,
    band_gap: float | None = None,
    band_gap_slope: float = desoto.BAND_GAP_SLOPE,
    seed: int | None = 0,
) -> ModuleFit:
    """Fit one De Soto model to a module's curves at several irradiances and temperatures.

    Each error counts as a share of its curve's current, so dim light matters as much as bright. A
    curve that disagrees with the others is left out, and a warning names it. If the temperatures
    vary too little to determine `alpha_sc` or the band gap, the fit takes silicon's value, warns,
    and predicts only near the measured temperatures.

    Args:
        curves: The curves, each with its `irradiance` and `temperature_c`.
        cells_in_series: The number of cells in series. It affects only `ModuleFit.ideality`.
        alpha_sc: The coefficient of Isc, as in `fit_datasheet`. By default it is fitted.
        band_gap: In eV at 25 C, which pvlib calls `EgRef`. By default it is fitted.
        band_gap_slope: Its relative change per K, which pvlib calls `dEgdT`. It is never fitted.
        seed: The global search's seed.

    Returns:
        A `ModuleFit`.

    Raises:
        TypeError: `curves` holds something other than `IVCurve`s.
        ValueError: A curve is dark or lacks its conditions, no one model describes most of the
            curves, or there are over 500,000 points.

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
    for curve in checked:
        check_assumed_volts(curve, cells)
    data = MeasuredCurves.from_curves(checked)
    fixed = {} if band_gap is None else {GAP: gap}
    if alpha_sc is not None:
        fixed[ALPHA] = coefficients.check_alpha(alpha_sc, data.isc)
    whole = CurvesModel(data, slope, fixed)
    searched = whole.thin(_SEARCHED_POINTS)
    point = minimize_squares(searched.compute_residuals, whole.bounds, _EVALUATIONS, seed)
    point = polish(whole.thin(_SCREENED_POINTS).compute_robust_residuals, whole.bounds, point)
    screened = whole.compute_rmse(point)
    is_kept = screened <= max(_NOISY_FIT, _OUTLYING * float(np.median(screened)))
    model, point = whole.keep_curves(is_kept).fix({}, point)
    model, point, errors = _assume_undetermined(model, point)

    rmse = model._replace(data=data).compute_rmse(point)
    if np.median(rmse[is_kept]) > _USELESS_FIT:
        raise ValueError(
            f"curves do not fit one module: the best model misses most by over {_USELESS_FIT:.0%} "
            f"of their current, and {_list_worst(checked, screened, is_kept)}. Check for shading, "
            "and each curve's irradiance, temperature and units"
        )
    params = dict(zip(NAMES, model.to_parameters(point[None])[0].tolist(), strict=True))
    stderr = dict(zip(NAMES, errors.tolist(), strict=True))
    assumed = [NAMES[index] for index in model.fixed if index not in fixed]
    notes = (
        *check_volts_per_cell(data.voc, cells),
        *_describe_undetermined(params, stderr, assumed, model.data),
        *_describe_poor_fits(checked, rmse, is_kept),
    )
    for note in notes:
        warnings.warn(note, stacklevel=2)
    left_out = tuple(np.flatnonzero(~is_kept).tolist())
    return ModuleFit(params, cells, notes, checked, stderr, tuple(rmse.tolist()), left_out)


def _assume_undetermined(model: CurvesModel, point: Floats) -> tuple[CurvesModel, Floats, Floats]:
    """Give silicon's values to the coefficients that the curves do not determine.

    Return the model, its optimum, and standard errors that allow for those values being wrong.
    """
    errors, units = model.compute_errors(point), {ALPHA: model.data.isc, GAP: 1.0}
    assumed = [
        index for index, unit in units.items() if errors[index] > unit * _USEFUL_ERRORS[index]
    ]
    if not assumed:
        return model, point, errors
    model, point = model.fix({index: units[index] * _USUAL[index] for index in assumed}, point)
    errors, found = model.compute_errors(point), model.to_parameters(point[None])[0]
    for index in assumed:
        other, optimum = model.fix({index: units[index] * (_USUAL[index] + _SPREAD[index])}, point)
        errors = np.hypot(errors, other.to_parameters(optimum[None])[0] - found)
    errors[assumed] = math.inf
    return model, point, errors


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
    params: dict[str, float], stderr: dict[str, float], assumed: list[str], data: MeasuredCurves
) -> list[str]:
    notes = []
    if assumed:
        notes.append(
            f"Curves from {data.temperature_c.min():g} to {data.temperature_c.max():g} C do not "
            f"determine {' or '.join(assumed)}, so silicon's usual value was assumed. The model "
            "holds only near those temperatures. Add warmer or cooler curves, or set alpha_sc and "
            "band_gap."
        )
    if vague := [name for name in NAMES[:ALPHA] if 2 * stderr[name] > params[name]]:
        notes.append(f"Not determined by the curves: {', '.join(vague)}.")
    return notes


def _list_worst(curves: tuple[IVCurve, ...], rmse: Floats, is_listed: Mask) -> str:
    places = [int(place) for place in np.argsort(-rmse) if is_listed[place]]
    named = [f"{_name(place, curves[place])} by {rmse[place]:.1%}" for place in places]
    return ", ".join(named[:_MOST_NAMED]) + " and more" * (len(named) > _MOST_NAMED)


def _describe_poor_fits(curves: tuple[IVCurve, ...], rmse: Floats, is_kept: Mask) -> list[str]:
    notes, cause = [], "Shading, or a wrong irradiance or temperature, does that."
    if not is_kept.all():
        notes.append(
            f"Left out {np.count_nonzero(~is_kept)} curve(s) that the model of the others misses: "
            f"{_list_worst(curves, rmse, ~is_kept)}. {cause}"
        )
    if np.median(rmse[is_kept]) > _POOR_FIT:
        notes.append(
            f"The model misses most curves by over {_POOR_FIT:.0%} of their current. {cause}"
        )
    return notes
