"""Module models from a datasheet and from many curves, checked with pvlib."""

import json
import math
import pickle
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pvlib import location, modelchain, pvsystem

from optuna_spiders import pv
from optuna_spiders._cli.main import main
from optuna_spiders.pv._modules import coefficients

SHEET = {
    "v_mp": 26.3,
    "i_mp": 7.61,
    "v_oc": 32.9,
    "i_sc": 8.21,
    "alpha_sc": 3.18e-3,
    "beta_voc": -0.123,
    "cells_in_series": 54,
}
TRUE = {
    "I_L_ref": 5.1,
    "I_o_ref": 8e-10,
    "R_s": 1.05,
    "R_sh_ref": 380.0,
    "a_ref": 2.6,
    "alpha_sc": 0.0045,
    "EgRef": 1.2,
}
SPREAD = [(light, heat) for light in (200, 600, 1000) for heat in (15, 40, 65)]
POINTS = ["i_sc", "v_oc", "i_mp", "v_mp", "p_mp"]


def solve(params, irradiance, temperature):
    circuit = pvsystem.calcparams_desoto(np.array(irradiance), np.array(temperature), **params)
    return pvsystem.singlediode(*circuit, method="brentq")


def simulate(conditions, seed=0, sensor=0.0):
    curves, rng = [], np.random.default_rng(seed)
    for light, heat in conditions:
        circuit = pvsystem.calcparams_desoto(light, heat, **TRUE)
        volts = np.linspace(0, pvsystem.v_from_i(0, *circuit), 50)
        amps = pvsystem.i_from_v(volts, *circuit) + rng.normal(0, 1e-5 * light, 50)
        measured = light * rng.normal(1, sensor)
        curves.append(pv.IVCurve(volts, amps, irradiance=measured, temperature_c=heat))
    return curves


@pytest.fixture(scope="module")
def sheet():
    return pv.fit_datasheet(**SHEET)


@pytest.fixture(scope="module")
def module():
    return pv.fit_module(simulate(SPREAD), 96)


@pytest.mark.parametrize("size", [1, 1e-3])
def test_a_datasheet_gives_back_the_model_that_it_came_from(size):
    true = TRUE | {n: TRUE[n] * size for n in ("I_L_ref", "I_o_ref", "alpha_sc")}
    true |= {n: TRUE[n] / size for n in ("R_s", "R_sh_ref")}
    found = solve(true, [1000.0] * 3, [24.0, 25, 26])
    figures = {name: found[name][1] for name in POINTS[:4]}
    beta = (found["v_oc"][2] - found["v_oc"][0]) / 2
    fit = pv.fit_datasheet(
        **figures,
        alpha_sc=true["alpha_sc"],
        beta_voc=f"{beta} V/K",
        cells_in_series=96,
        band_gap=1.2,
    )
    assert_allclose([fit.params[name] for name in true], list(true.values()), rtol=1e-4)
    assert max(map(abs, fit.misses.values())) < 1e-6


def test_predictions_are_pvlibs(sheet):
    light, heat = [1.0, 150, 1000, 1300], [-40.0, 10, 25, 85]
    ours, theirs = sheet.predict(light, heat), solve(sheet.params, light, heat)
    for name in POINTS:
        assert_allclose(ours[name], theirs[name], rtol=1e-7)
    assert sheet.predict(0, 20) == dict.fromkeys(POINTS, 0)
    assert sheet.predict([[0], [1000]], [25, 30, 35])["p_mp"].shape == (2, 3)
    with pytest.raises(ValueError, match=r"Celsius.*got 298"):
        sheet.predict(1000, 298)


def test_the_parameters_run_in_a_model_chain(sheet):
    system = pvsystem.PVSystem(
        module_parameters=sheet.params,
        inverter_parameters={"pdc0": 250},
        temperature_model_parameters={"a": -3.47, "b": -0.0594, "deltaT": 3},
    )
    chain = modelchain.ModelChain(
        system, location.Location(40, 0), aoi_model="no_loss", spectral_model="no_loss"
    )
    noon = pd.DatetimeIndex(["2020-06-01 12:00"], tz="UTC")
    weather = pd.DataFrame({"effective_irradiance": 1000.0, "cell_temperature": 25.0}, noon)
    chain.run_model_from_effective_irradiance(weather)
    assert chain.results.dc["p_mp"].item() == pytest.approx(26.3 * 7.61, rel=1e-5)


def test_the_other_figures_give_way_a_little_to_meet_the_voc_coefficient():
    fit = pv.fit_datasheet(37.0, 8.38, 45.0, 8.8, 0.007656, -0.18351, 72)
    assert 0.001 < fit.misses["i_sc"] < 0.005
    assert abs(fit.misses["beta_voc"]) < 0.01


def test_where_no_physical_model_fits_it_warns_and_reports_the_true_misses():
    given = SHEET | {"i_mp": 8.05}
    with pytest.warns(UserWarning, match="No physical De Soto model .* misses beta_voc by"):
        fit = pv.fit_datasheet(**given)
    assert min(fit.params[name] for name in TRUE) >= 0
    found = solve(fit.params, [1000.0] * 3, [24.0, 25, 26])
    for name in POINTS[:4]:
        assert found[name][1] / given[name] - 1 == pytest.approx(fit.misses[name], abs=1e-7)
        assert abs(fit.misses[name]) < 0.005
    beta = (found["v_oc"][2] - found["v_oc"][0]) / 2
    assert beta / -0.123 - 1 == pytest.approx(fit.misses["beta_voc"], abs=1e-6)
    assert "Warning: No physical" in str(fit)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        ({"v_mp": 32.9, "v_oc": 26.3}, "v_mp must be below v_oc .* swapped"),
        ({"i_mp": 7610}, "i_mp must be below i_sc .* same unit"),
        ({"alpha_sc": 0.039}, "alpha_sc must be in A/K.* in %/K, give 0.003202"),
        ({"alpha_sc": 3.18}, "in mA/K, give 0.00318"),
        ({"beta_voc": -0.37}, "beta_voc must be in V/K.* in %/K, give -0.1217"),
        ({"beta_voc": -123}, "in mV/K, give -0.123"),
        ({"beta_voc": -0.0037}, "a fraction per K, give -0.1217"),
        ({"beta_voc": 0.123}, "minus sign, give -0.123"),
        ({"i_sc": math.nan}, "i_sc must be a number"),
        ({"cells_in_series": 0}, "cells_in_series must be"),
        ({"band_gap": 1.8e-19}, r"band_gap \(in eV\)"),
    ],
)
def test_an_impossible_datasheet_is_refused_with_the_likely_slip(slip, message):
    with pytest.raises(ValueError, match=message):
        pv.fit_datasheet(**SHEET | slip)


def test_an_impossible_number_of_cells_gets_a_warning():
    with pytest.warns(UserWarning, match="impossible for 1 cell"):
        pv.fit_datasheet(**SHEET | {"cells_in_series": 1})


def test_curves_predict_the_power_at_unseen_conditions(module):
    unseen = [100.0, 400, 1200], [0.0, 30, 75]
    assert_allclose(module.predict(*unseen)["p_mp"], solve(TRUE, *unseen)["p_mp"], rtol=0.003)
    assert_allclose(module.rmse, 0.002, rtol=0.4)
    assert module.stderr["dEgdT"] == 0


@pytest.mark.filterwarnings("ignore:Left out", "ignore:Not determined")
@pytest.mark.parametrize("sensor", [0, 0.01])
def test_the_standard_errors_match_the_true_errors(sensor):
    fits = [pv.fit_module(simulate(2 * SPREAD, seed, sensor), 96) for seed in range(6)]
    scores = [(fit.params[n] - TRUE[n]) / fit.stderr[n] for fit in fits for n in TRUE]
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.6


@pytest.mark.filterwarnings("ignore:Not determined")
@pytest.mark.parametrize("temperatures", [(25, 25, 25), (45, 45, 45), (45, 45.01, 45.02)])
def test_one_temperature_does_not_determine_the_coefficients(temperatures):
    curves = simulate(zip((300, 700, 1000), temperatures, strict=True))
    with pytest.warns(UserWarning, match="do not determine alpha_sc or EgRef"):
        fit = pv.fit_module(curves, 96)
    assert (fit.params["EgRef"], fit.stderr["EgRef"]) == (1.121, math.inf)
    assert str(fit).count("(not determined)") == 2
    for name in ("I_L_ref", "I_o_ref"):
        assert abs(fit.params[name] - TRUE[name]) < 3 * fit.stderr[name]
    heat = temperatures[0]
    assert fit.predict(800, heat)["p_mp"] == pytest.approx(
        solve(TRUE, 800, heat)["p_mp"], rel=0.003
    )
    with pytest.raises(ValueError, match=f"temperature_c must be from {heat - 5} to"):
        fit.predict(800, [heat, 60])
    given = pv.fit_module(curves, 96, alpha_sc=0.0045, band_gap=1.2)
    assert given.predict(800, 60)["p_mp"] == pytest.approx(solve(TRUE, 800, 60)["p_mp"], rel=0.003)
    assert (given.params["alpha_sc"], given.stderr["alpha_sc"]) == (0.0045, 0)
    assert given.params["I_L_ref"] == pytest.approx(5.1, rel=0.002)


def shade(curve, share=0.7):
    curve.current[curve.voltage > 25] *= share


@pytest.mark.parametrize(
    ("spoil", "places"),
    [
        (shade, (4,)),
        (shade, (0, 7, 8)),
        (lambda curve: shade(curve, 0.95), (8,)),
        (lambda curve: setattr(curve, "irradiance", 0.8 * curve.irradiance), (6,)),
        (lambda curve: setattr(curve, "temperature_c", 25), (2, 8)),
    ],
)
def test_bad_curves_are_left_out_and_named(spoil, places):
    curves = simulate(SPREAD)
    for place in places:
        spoil(curves[place])
        curves[place].label = "noon"
    with pytest.warns(UserWarning, match=rf"Left out {len(places)} .* {places[0] + 1} \(noon\) by"):
        fit = pv.fit_module(curves, 96)
    assert fit.left_out == places
    assert fit.predict(1000, 25)["p_mp"] == pytest.approx(solve(TRUE, 1000, 25)["p_mp"], rel=0.003)


def test_two_curves_that_disagree_are_refused():
    curves = simulate([(1000, 25), (900, 25)])
    shade(curves[1], 0.5)
    with pytest.raises(ValueError, match="do not fit one module"):
        pv.fit_module(curves, 96, alpha_sc=0.0045, band_gap=1.2)


def test_series_are_paired_by_their_index(sheet):
    light, heat = pd.Series({"noon": 1000.0, "dusk": 200.0}), pd.Series({"dusk": 10, "noon": 60})
    right = sheet.predict([1000, 200], [60, 10])["p_mp"]
    assert_allclose(sheet.predict(light, heat)["p_mp"], right)
    with pytest.raises(ValueError, match="same labels"):
        sheet.predict(light, heat.reset_index(drop=True))


@pytest.mark.parametrize(
    "beta", ["-0.265 %/K", "\u22120,265%/\u00b0C", "-131.97 mV/K", "-0.13197V/degC", -0.13197]
)
def test_a_coefficient_may_carry_its_unit(beta):
    assert coefficients.check_beta(beta, 49.8) == pytest.approx(-0.13197)


def test_a_bare_coefficient_that_looks_like_a_percentage_is_refused():
    figures = 41.95, 13.12, 49.8, 13.98
    with pytest.raises(ValueError, match=r"'-0.265 %/K' or '-0.265 V/K'"):
        pv.fit_datasheet(*figures, 0.007, -0.265, 72)
    with pytest.raises(ValueError, match=r"'0.03 %/K' or '0.03 A/K'"):
        pv.fit_datasheet(*figures, 0.03, -0.132, 72)
    with pytest.raises(
        ValueError, match="beta_voc must be a number, or text that ends in %/K, V/K"
    ):
        pv.fit_datasheet(*figures, 0.007, "-0.132 A/K", 72)
    assert coefficients.check_beta("-0.265 V/K", 49.8) == -0.265
    assert coefficients.check_beta(-0.265, 85.0) == -0.265


def test_unusable_curves_are_refused():
    (good,) = simulate([(1000, 25)])
    volts, amps = good.voltage, good.current
    for curve, message in [
        (pv.IVCurve(volts, amps, temperature_c=25), "curve 2 has no irradiance"),
        (pv.IVCurve(volts, amps, irradiance=900), "curve 2 has no temperature"),
        (pv.IVCurve(volts, -amps, irradiance=900, temperature_c=25), "curve 2 looks dark"),
    ]:
        with pytest.raises(ValueError, match=message):
            pv.fit_module([good, curve], 96)
    with pytest.raises(ValueError, match="points together, got 0"):
        pv.fit_module([], 96)
    with pytest.raises(ValueError, match="points together, got 500,050"):
        pv.fit_module([good] * 10_001, 96)
    with pytest.raises(TypeError, match="list of IVCurves"):
        pv.fit_module(good, 96)


def test_the_plot_shows_every_point_and_its_residual(module):
    top, bottom, _ = (figure := module.plot()).axes
    plt.close(figure)
    assert (len(top.lines), len(top.collections[0].get_offsets())) == (9, 450)
    first = bottom.collections[0].get_offsets()[:50, 1]
    assert np.sqrt(np.mean(first**2)) == pytest.approx(100 * module.rmse[0])


def test_the_results_pickle_by_public_names(sheet, module):
    stored = pickle.dumps([sheet, module])
    assert b"._modules" not in stored
    assert list(map(str, pickle.loads(stored))) == [str(sheet), str(module)]


def test_the_command_for_a_datasheet(sheet, capsys):
    words = ["fit-datasheet", "--cells", "54"]
    for name in list(SHEET)[:-1]:
        words += ["--" + name.replace("_", "-"), str(SHEET[name])]
    assert main([*words, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["params"] == sheet.params
    assert main(words) == 0
    assert capsys.readouterr().out == f"{sheet}\n"
    assert main([*words, "--beta-voc", "-123mV/K"]) == 0
    assert capsys.readouterr().out == f"{sheet}\n"
    assert main([*words, "--beta-voc", "-0.37"]) == 2
    assert "--beta-voc must be in V/K" in capsys.readouterr().err


def test_the_command_for_curves(module, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    files = [f"{index}.csv" for index in range(9)]
    for file, curve in zip(files, module.curves, strict=True):
        head = f"Irradiance: {curve.irradiance} W/m2\nTemperature: {curve.temperature_c} C\n"
        points = np.column_stack([curve.voltage, curve.current])
        np.savetxt(
            file, points, delimiter=",", header=head + "Voltage (V),Current (A)", comments=""
        )
    assert main(["fit-module", *files, "--cells", "96", "--json", "--plot", "fit.png"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["params"] == pytest.approx(module.params, rel=1e-5)
    assert [row["temperature_c"] for row in report["curves"]] == [heat for _, heat in SPREAD]
    assert Path("fit.png").stat().st_size > 10_000
    Path("3.csv").write_text(Path("3.csv").read_text().partition("\n")[2])
    assert main(["fit-module", *files, "--cells", "96"]) == 2
    assert "curve 4 (3.csv) has no irradiance" in capsys.readouterr().err
