import itertools

import numpy as np
import pvlib
import pytest
from numpy.testing import assert_allclose

from optuna_spiders import problems, pv
from optuna_spiders.problems._diode import Circuit, thermal_voltage
from optuna_spiders.pv._landscape import Landscape

RTC = pv.rtc_france()
TABLE_12 = {
    "photocurrent": (0, 1),
    "saturation_current": (0, 1e-6),
    "resistance_series": (0, 0.5),
    "resistance_shunt": (0, 100),
    "ideality": (1, 2),
}
# Iph, I0, Rs, Rsh, ideality, cells
DEVICES = {
    "indoor": (60e-6, 2e-11, 40, 2e5, 1.6, 1),
    "perovskite": (3.8e-3, 1e-11, 30, 4e3, 2.1, 1),
    "gallium arsenide": (0.03, 1e-19, 0.5, 1e4, 1.05, 1),
    "module": (2.5, 1e-9, 6, 5e3, 1.4, 264),
    "shunted": (9, 1e-7, 0.9, 20, 1.3, 60),
}


def measure(device, points=60, noise=0.0):
    *circuit, ideality, cells = DEVICES[device]
    arguments = (*circuit, ideality * cells * thermal_voltage(25))
    voltage = np.linspace(0, 1.02 * pvlib.pvsystem.v_from_i(0, *arguments), points)
    scatter = noise * circuit[0] * np.random.default_rng(0).normal(size=points)
    return pv.IVCurve(voltage, pvlib.pvsystem.i_from_v(voltage, *arguments) + scatter)


@pytest.mark.parametrize(
    ("options", "best"),
    [
        ({}, 7.7300627e-4),
        ({"bounds": TABLE_12}, 7.7300627e-4),
        ({"objective": "residual"}, 9.8602188e-4),
        ({"model": "double", "bounds": TABLE_12}, 7.4193705e-4),
        (
            {"model": "double", "bounds": {**TABLE_12, "saturation_current": (0, 1e-5)}},
            7.3264801e-4,
        ),
        ({"model": "triple", "bounds": TABLE_12}, 7.3300463e-4),
    ],
)
def test_the_best_known_fits_of_rtc_france(options, best):
    fit = pv.fit(RTC, temperature_c=33, seed=0, **options)
    assert fit.rmse == pytest.approx(best, rel=1e-6)
    assert fit.rmse <= fit.rmse_before_polish
    assert bool(fit.on_bounds) == ("model" in options)


def test_any_algorithm_searches(engine, mode):
    fit = pv.fit(RTC, temperature_c=33, seed=0, method=engine.__name__, mode=mode)
    assert_allclose(
        list(fit.params.values()),
        [0.760788, 3.106846e-7, 0.03654695, 52.88979, 1.477268],
        rtol=2e-5,
    )


@pytest.mark.parametrize("device", DEVICES)
def test_a_devices_parameters_are_recovered_with_no_bounds(device):
    *truth, cells = DEVICES[device]
    fit = pv.fit(measure(device), cells_in_series=cells, seed=0)
    assert_allclose(list(fit.params.values()), truth, rtol=1e-4)
    expected = pvlib.pvsystem.singlediode(**fit.to_pvlib())
    found = [fit.isc, fit.voc, fit.imp, fit.vmp, fit.pmp]
    assert_allclose(
        found, [expected[key] for key in ("i_sc", "v_oc", "i_mp", "v_mp", "p_mp")], rtol=1e-6
    )
    assert fit.fill_factor == pytest.approx(expected["p_mp"] / expected["i_sc"] / expected["v_oc"])
    voltage = fit.curve.voltage
    assert_allclose(
        fit.current(voltage),
        pvlib.pvsystem.i_from_v(voltage, **fit.to_pvlib()),
        atol=1e-10 * fit.isc,
    )


def test_many_noisy_points_and_more_diodes():
    curve = measure("perovskite", 8000, noise=0.01)
    single, double = (pv.fit(curve, model, seed=0).rmse for model in ("single", "double"))
    assert double <= single * (1 + 1e-5)
    assert single == pytest.approx(0.01 * 3.8e-3, rel=0.03)


def test_cells_in_series_and_in_parallel():
    curve = measure("module")
    fit = pv.fit(curve, cells_in_series=264, cells_in_parallel=2, seed=0)
    assert_allclose(
        list(fit.cell_params.values()), [1.25, 5e-10, 12 / 264, 1e4 / 264, 1.4], rtol=1e-4
    )
    with pytest.warns(UserWarning, match="cells_in_series"):
        forgotten = pv.fit(curve, seed=0)
    assert forgotten.params["ideality"] == pytest.approx(1.4 * 264, rel=1e-4)
    assert "cells in series right" in str(forgotten)


def test_a_fixed_parameter_and_one_that_ends_on_a_bound():
    bounds = {"ideality": (1.5, 1.5), "resistance_shunt": (1, 30)}
    with pytest.warns(UserWarning, match="residuals have a shape"):
        fit = pv.fit(RTC, temperature_c=33, seed=0, bounds=bounds)
    assert fit.params["ideality"] == 1.5
    assert fit.on_bounds == ("resistance_shunt",)
    with pytest.warns(UserWarning, match="residuals have a shape"):
        fit = pv.fit(RTC, seed=0, bounds={"resistance_series": (0, 0)})
    assert fit.params["resistance_series"] == 0


@pytest.mark.parametrize("diodes", [1, 2, 3])
def test_the_exact_current_solves_the_equation_anywhere(diodes):
    rng = np.random.default_rng(0)
    ranges = [(-6, 2), *[(-40, 0)] * diodes, (-6, 4), (-2, 9), *[(-0.5, 1)] * diodes]
    circuit = Circuit.from_rows(
        10 ** rng.uniform(*np.transpose(ranges), (2000, len(ranges))), 0.0257
    )
    voltage = np.linspace(-5, 60, 14)
    current = circuit.current(voltage)
    for side in (-1, 1):  # the equation changes sign within a hair of the solution
        beside = current + side * (1e-9 * np.abs(current) + 1e-12)
        assert (side * circuit.errors(voltage, beside, exact=False) < 0).all()
    problem = problems.get(f"pv_{['single', 'double', 'triple'][diodes - 1]}")
    assert np.isfinite(problem.fun(list(itertools.product(*problem.bounds)))).all()


@pytest.mark.parametrize("exact", [True, False])
def test_the_jacobian_matches_finite_differences(exact):
    landscape = Landscape(RTC, 2, thermal_voltage(33), exact, {})
    logs = np.log([0.76, 1e-7, 1e-6, 0.04, 50, 1.4, 1.9])
    nudges = 1e-6 * np.eye(7)
    numeric = (
        landscape.errors(np.exp(logs + nudges)) - landscape.errors(np.exp(logs - nudges))
    ) / 2e-6
    assert_allclose(landscape.jacobian(logs, slice(None)), numeric.T, atol=1e-7)


def test_the_plot(tmp_path):
    fit = pv.fit(RTC, temperature_c=33, seed=0)
    iv, power, residuals = fit.plot(tmp_path / "fit.png").axes
    assert_allclose(iv.lines[0].get_ydata(), RTC.current)
    assert_allclose(power.lines[0].get_ydata(), RTC.current * RTC.voltage)
    assert np.sqrt(np.mean(residuals.lines[0].get_ydata() ** 2)) == pytest.approx(fit.rmse)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: pv.fit("cell.csv"), "read_iv"),
        (lambda: pv.fit(RTC, "quad"), "model must be"),
        (lambda: pv.fit(RTC, temperature_c=306), "Celsius"),
        (lambda: pv.fit(RTC, cells_in_series=0), "cells_in_series"),
        (lambda: pv.fit(RTC, bounds={"rs": (0, 1)}), "resistance_series"),
        (lambda: pv.fit(RTC, bounds={"ideality": (2, 1)}), "low <= high"),
        (lambda: pv.fit(RTC, cels=3), "no option 'cels'"),
        (lambda: pv.fit(pv.IVCurve(RTC.voltage, -RTC.current)), "sign convention"),
        (lambda: pv.fit(pv.IVCurve(RTC.voltage[::3], RTC.current[::3]), "triple"), "too few"),
        (lambda: pv.fit(RTC, "double", seed=0, max_evals=100).to_pvlib(), "single"),
        (lambda: pv.IVCurve([0, 1], [1, 0]), "too few"),
        (lambda: pv.IVCurve(range(9), range(8)), "equally long"),
        (lambda: pv.IVCurve(range(7), [1, 1, np.nan, 1, 1, 1, 0]), r"current\[2\]"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call()
