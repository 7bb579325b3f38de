"""Standard errors, warnings, and curves that are dark or leaky."""

import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from optuna_spiders import pv
from tests.pv.cells import NOISE, TRUTH, VOLTS, amps

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def fit(current, **options):
    return pv.fit(pv.IVCurve(VOLTS, current), seed=0, **options)


def test_two_standard_errors_cover_the_truth_19_times_in_20():
    fits = [fit(amps(seed), max_evals=100, temperature_c=25) for seed in range(50)]
    misses = np.array([[(f.params[n] - TRUTH[n]) / f.stderr[n] for n in TRUTH] for f in fits])
    assert 0.9 < (np.abs(misses) < 2).mean() < 0.995
    assert_allclose(misses.std(axis=0), 1, atol=0.3)
    assert fits[0].notes == ()


def test_what_the_curve_does_not_determine_is_flagged():
    double = fit(amps(), model="double")
    assert double.stderr.keys() == double.params.keys()
    assert {"saturation_current_1", "saturation_current_2"} & {*double.undetermined}
    assert "photocurrent" not in double.undetermined
    assert "resistance_shunt" in fit(amps(resistance_shunt=1e9)).undetermined
    assert fit(amps(), bounds={"ideality": (1.55, 1.55)}).stderr["ideality"] == 0


@pytest.mark.parametrize(
    ("current", "options", "advice"),
    [
        (amps() - 1e-3 / (1 + np.exp((0.85 - VOLTS) / 0.04)), {}, "have a shape.*voltage_range"),
        (amps(), {"cells_in_series": 36}, "cells_in_series would be about 1"),
        (amps() + 2e-4 * (np.arange(64) == 20), {}, "point at 0.3 V"),
        (amps(photocurrent=6e-6), {}, "dark=True"),
        (amps(), {"dark": True}, "looks lit"),
    ],
)
def test_a_poor_fit_warns_and_says_what_to_try(current, options, advice):
    with pytest.warns(UserWarning) as caught:
        found = fit(current, **options)
    assert any(re.search(advice, str(each.message)) for each in caught)
    assert re.search(advice, " ".join(found.notes))


def test_sound_curves_raise_no_warning():
    assert pv.fit(pv.rtc_france(), temperature_c=33, seed=0).notes == ()
    assert fit(amps(noise=0)).notes == ()


@pytest.mark.parametrize("shunt", [3, 15, 45, 150, 400])
@pytest.mark.parametrize("series", [2, 25])
@pytest.mark.covering
def test_a_leaky_cell_is_fitted_to_its_noise(shunt, series):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the leakiest look shorted
        assert fit(amps(resistance_shunt=shunt, resistance_series=series)).rmse < 1.1 * NOISE


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("shunt", [2e4, 1e9])
def test_a_dark_fit_counts_every_decade(sign, shunt):
    truth = TRUTH | {"photocurrent": 0, "resistance_shunt": shunt}
    current = amps(noise=0, **truth) * np.random.default_rng(0).normal(1, 0.01, 64)
    found = fit(sign * current, dark=True)
    assert found.rmse < 0.012
    assert all(abs(found.params[n] - truth[n]) <= 3 * found.stderr[n] for n in truth)
    assert found.undetermined == ()
    assert found.params["resistance_shunt"] == pytest.approx(shunt, rel=0.01)
    assert [axes.get_yscale() for axes in found.plot().axes] == ["log", "linear"]


def test_voltage_range_leaves_out_the_odd_part():
    found = fit(np.where(VOLTS < 0, 0.1, amps()), voltage_range=(0, None))
    assert found.rmse < 1.1 * NOISE
    assert "not fitted" in [line.get_label() for line in found.plot().axes[0].lines]
    with pytest.raises(ValueError, match="voltage_range must hold"):
        fit(amps(), voltage_range=(0, 0.05))


def test_measured_figures_come_from_the_points():
    curve = pv.rtc_france()
    assert (curve.isc, curve.pmp) == (0.7605, 0.459 * 0.6755)
    assert curve.voc == pytest.approx(0.57269, abs=1e-5)
    assert curve.fill_factor == pytest.approx(0.7119, abs=1e-4)
    assert np.isnan(pv.IVCurve(curve.voltage[:12], curve.current[:12]).voc)
