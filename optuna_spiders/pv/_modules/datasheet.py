"""Fits the De Soto model to the figures of a module's datasheet."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.public import public
from optuna_spiders.pv._modules import coefficients, desoto
from optuna_spiders.pv._modules.desoto import REFERENCE_C, ModuleModel
from optuna_spiders.pv._modules.search import minimize_squares
from optuna_spiders.pv._physics import ONE_SUN, check_volts_per_cell

# A figure that is missed by more than this share gets a warning. Datasheets round to about 0.5%.
TOLERANCES = {**dict.fromkeys(["i_sc", "v_oc", "i_mp", "v_mp", "p_mp"], 0.005), "beta_voc": 0.05}
# Where no model meets every figure, the others may give way this far, to bring beta_voc closer.
# Half a percent of Isc can buy a third of beta_voc, which matters more for a year's yield.
_SLACK = 0.0045
_PENALTY = 2e4  # on a miss beyond the slack, and so high that beta_voc cannot outweigh it
_EVALUATIONS = 300  # the search has five variables, and need only find the right basin


@public
@dataclass(frozen=True, repr=False)
class DatasheetFit(ModuleModel):
    """The result of `fit_datasheet`. Print it for a report.

    Attributes:
        params: The arguments of pvlib's `calcparams_desoto`. They also serve as a `PVSystem`'s
            `module_parameters`.
        cells_in_series: As given.
        notes: The warnings.
        misses: The model's `i_sc`, `v_oc`, `i_mp`, `v_mp`, `p_mp` and `beta_voc`, each over the
            datasheet's figure, minus one.

    Examples:
        >>> from optuna_spiders import pv
        >>> fit = pv.fit_datasheet(26.3, 7.61, 32.9, 8.21, 3.18e-3, -0.123, 54)
        >>> print(f"{fit.predict(irradiance=1000, temperature_c=25)['p_mp']:.1f} W")
        200.1 W
    """

    misses: dict[str, float]

    def __repr__(self) -> str:
        return f"<DatasheetFit of {self.predict(ONE_SUN, REFERENCE_C)['p_mp']:.4g} W>"

    def __str__(self) -> str:
        misses = ", ".join(f"{name} {abs(miss):.2%}" for name, miss in self.misses.items())
        return self._format_report("De Soto model of a datasheet", {}, [f"Missed by: {misses}"])


@public
def fit_datasheet(
    v_mp: float,
    i_mp: float,
    v_oc: float,
    i_sc: float,
    alpha_sc: float | str,
    beta_voc: float | str,
    cells_in_series: int,
    *,
    band_gap: float = desoto.BAND_GAP,
    band_gap_slope: float = desoto.BAND_GAP_SLOPE,
    seed: int | None = 0,
) -> DatasheetFit:
    """Fit the De Soto model to a datasheet's figures at 1000 W/m2 and 25 C, with no first guess.

    The resistances are never negative. If no such model meets every figure, the fit comes as close
    to `beta_voc` as it can with the other figures within 0.5%. It warns if that is not within 5%.

    Args:
        v_mp: The voltage at maximum power, in V.
        i_mp: The current at maximum power, in A.
        v_oc: The open-circuit voltage, in V.
        i_sc: The short-circuit current, in A.
        alpha_sc: The temperature coefficient of `i_sc`: text with its unit, such as "0.05 %/K" or
            "3.18 mA/K", or a number in A/K.
        beta_voc: That of `v_oc`: text such as "-0.27 %/K" or "-123 mV/K", or a number in V/K.
        cells_in_series: The number of cells in series. It affects only `DatasheetFit.ideality`.
        band_gap: In eV at 25 C, which pvlib calls `EgRef`. The default is silicon's.
        band_gap_slope: Its relative change per K, which pvlib calls `dEgdT`.
        seed: The global search's seed.

    Returns:
        A `DatasheetFit`.

    Raises:
        ValueError: No module can have these figures, or a coefficient without a unit is likely to
            be in percent. The message names the likely slip.

    Examples:
        >>> from optuna_spiders import pv
        >>> fit = pv.fit_datasheet(
        ...     v_mp=26.3, i_mp=7.61, v_oc=32.9, i_sc=8.21,
        ...     alpha_sc=3.18e-3, beta_voc=-0.123, cells_in_series=54,
        ... )
        >>> round(fit.params["R_s"], 2), round(fit.ideality, 2)
        (0.34, 1.0)
    """
    v_mp, v_oc = _check_pair("v_mp", v_mp, "v_oc", v_oc)
    i_mp, i_sc = _check_pair("i_mp", i_mp, "i_sc", i_sc)
    alpha_sc = coefficients.check_alpha(alpha_sc, i_sc)
    beta_voc = coefficients.check_beta(beta_voc, v_oc)
    cells = checks.whole_number("cells_in_series", cells_in_series, 1, 100_000)
    gap = coefficients.check_band_gap(band_gap, band_gap_slope)
    sheet = _Datasheet(v_mp, i_mp, v_oc, i_sc, alpha_sc, beta_voc, *gap)
    best = minimize_squares(sheet.compute_residuals, sheet.bounds, _EVALUATIONS, seed)
    row = sheet.to_parameters(best[None])
    misses = {name: miss.item() for name, miss in sheet.compute_misses(row).items()}
    notes = (*check_volts_per_cell(v_oc, cells), *_describe_misses(misses))
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return DatasheetFit(dict(zip(desoto.UNITS, row[0].tolist(), strict=True)), cells, notes, misses)


def _check_pair(name: str, value: object, end_name: str, end_value: object) -> tuple[float, float]:
    """Check a figure at maximum power against the same figure at the curve's end."""
    inner = checks.real_number(name, value, 1e-12, 1e6)
    end = checks.real_number(end_name, end_value, 1e-12, 1e6)
    # A diode's curve is concave, so its maximum power point lies past half of both Voc and Isc.
    if not end / 2 < inner < end:
        slip = "Are the two swapped?" if end <= inner < 2 * end else "Are they in the same unit?"
        raise ValueError(
            f"{name} must be below {end_name} and above half of it, got {inner:g} and {end:g}. "
            + slip
        )
    return inner, end


def _describe_misses(misses: dict[str, float]) -> list[str]:
    missed = [f"{n} by {abs(miss):.1%}" for n, miss in misses.items() if abs(miss) > TOLERANCES[n]]
    if not missed:
        return []
    return [
        f"No physical De Soto model meets this datasheet: the closest misses {', '.join(missed)}. "
        "Its predictions away from 25 C are less certain. Check the figures and their units, and "
        "set band_gap if the module is not of silicon."
    ]


class _Datasheet(NamedTuple):
    """The figures, and the search for a model of them.

    The search's variables have no units. They are log(Voc / a_ref); the series resistance and the
    shunt's conductance, as shares of the most that the maximum power point allows; and the relative
    errors of Isc and Voc.
    """

    v_mp: float
    i_mp: float
    v_oc: float
    i_sc: float
    alpha_sc: float
    beta_voc: float
    band_gap: float
    band_gap_slope: float

    @property
    def bounds(self) -> Floats:
        least = desoto.LEAST_CONDUCTANCE * self.i_sc / self.v_oc / self._most_conductance
        slack = -_SLACK, _SLACK
        return np.array([np.log(desoto.VOC_OVER_A), (0, 1), (min(least, 0.5), 1), slack, slack])

    @property
    def p_mp(self) -> float:
        return self.v_mp * self.i_mp

    @property
    def _most_conductance(self) -> float:
        return (self.i_sc - self.i_mp) / self.v_mp

    def to_parameters(self, points: Floats) -> Floats:
        """Return a row of De Soto's parameters for each point of the search."""
        a = self.v_oc * np.exp(-points[:, 0])
        series = points[:, 1] * (self.v_oc - self.v_mp) / self.i_mp
        conductance = points[:, 2] * self._most_conductance
        i_sc, v_oc = self.i_sc * (1 + points[:, 3]), self.v_oc * (1 + points[:, 4])
        # The diode equations at short and at open circuit are linear in I_L and I_o.
        shorted, opened = np.expm1(i_sc * series / a), np.expm1(v_oc / a)
        saturation = (i_sc * (1 + series * conductance) - v_oc * conductance) / (opened - shorted)
        light = saturation * opened + v_oc * conductance
        given = self.alpha_sc, self.band_gap, self.band_gap_slope
        return np.column_stack(
            np.broadcast_arrays(light, saturation, series, 1 / conductance, a, *given)
        )

    def compute_misses(self, rows: Floats) -> dict[str, Floats]:
        """Return the relative error of each figure, for each row of parameters."""
        found = desoto.solve_key_points(desoto.translate(rows, ONE_SUN, REFERENCE_C))
        nearby = desoto.translate(rows, ONE_SUN, REFERENCE_C + np.array([-1.0, 1.0]))
        found["beta_voc"] = np.diff(desoto.solve_voc(nearby)) / 2
        return {name: found[name][:, 0] / getattr(self, name) - 1 for name in TOLERANCES}

    def compute_residuals(self, points: Floats) -> Floats:
        misses = self.compute_misses(self.to_parameters(points))
        scaled = [misses[name] / tolerance for name, tolerance in TOLERANCES.items()]
        beyond = [np.maximum(abs(misses[name]) - _SLACK, 0) for name in ("i_mp", "v_mp", "p_mp")]
        return np.column_stack([*scaled, _PENALTY * np.column_stack(beyond)])
