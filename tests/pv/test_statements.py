"""What a file states is used, checked against its points, and checked against physics."""

import csv
import json
import re
import warnings

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

from optuna_spiders import pv
from optuna_spiders._cli.main import main
from tests.pv.cells import VOLTS, amps
from tests.pv.test_read import table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
LIT, AREA = amps(), 0.16
CELL, DENSITY = pv.IVCurve(VOLTS, LIT), 1e3 * LIT / AREA
POINTS = table("Voltage (V),Current (A)", VOLTS, LIT)
QUICK = {"seed": 0, "max_evals": 100}


@pytest.fixture
def saved(tmp_path):
    def saved(text, name="cell.csv"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return saved


def samples(**shares):
    rows = (
        f"{n},{v:.4f},{s * i:.9g}"
        for n, s in shares.items()
        for v, i in zip(VOLTS, LIT, strict=True)
    )
    return "\n".join(["Sample,Voltage (V),Current (A)", *rows]) + "\n"


def beside(*cells):
    lines = POINTS.splitlines()
    return "\n".join(
        f"{line},{more}" for line, more in zip(lines, [*cells, *[""] * 70], strict=False)
    )


@pytest.mark.parametrize(
    "text",
    [
        "Temperature (\u00b0C),40\nIntensity (W/m2),950\n" + POINTS,
        "# T_cell = 313.15 K, irradiance = 95 mW/cm^2\n" + POINTS,
        "Zelltemperatur: 40 degC\nEinstrahlung;0,95 kW/m\u00b2\n" + POINTS,
        "Temp,104,\u00b0F\nLight level: 0.95 suns\nAnnealing temperature: 150 C\n" + POINTS,
        "Sample,T (\u00b0C),G (W/m2)\nA7,40,950\n" + POINTS,
        "Temperature,40\nIrradiance,950\n" + POINTS,
        POINTS + "Temperature [C],40\nIrradiance [W/m2],950\n",
        table("V,I (A),Temperature (C),Irradiance (W/m2)", VOLTS, LIT, 40 + 0 * LIT, 950 + 0 * LIT),
        beside(",", "Temperature (C),40", "Irradiance (W/m2),950"),
        beside("Value,Name", "40,Temperature (C)", "950,Irradiance (W/m2)"),
        json.dumps(
            {"temperature_c": 40, "irradiance_W_m2": 950, "V": VOLTS.tolist(), "I": LIT.tolist()}
        ),
    ],
    ids=range(11),
)
def test_stated_conditions_are_found_wherever_they_stand(saved, text):
    curve = pv.read_iv(saved(text))
    assert (curve.temperature_c, curve.irradiance) == pytest.approx((40, 950))
    assert_allclose(curve.current, LIT, rtol=1e-6)


def test_they_are_used_curve_by_curve_unless_the_user_gives_them(saved):
    blocks = (
        f"Temperature (C),{t}\nIrradiance (W/m2),{g}\n{POINTS}" for t, g in ((25, 1000), (62, 900))
    )
    path = saved("Area (cm2),0.16\n" + "".join(blocks))
    stated, given = (
        pv.fit_all(path, **QUICK),
        pv.fit_all(path, temperature_c=25, irradiance=800, **QUICK),
    )
    assert_allclose(stated["ideality"], [1.55, 1.55 * 298.15 / 335.15], rtol=0.01)
    assert_allclose(stated["efficiency"], CELL.pmp / (AREA * np.array([0.1, 0.09])))
    assert_allclose(
        given[["ideality", "efficiency"]], [[1.55, CELL.pmp / (AREA * 0.08)]] * 2, rtol=0.01
    )
    assert stated["warnings"].tolist() == ["", ""]


@pytest.mark.parametrize(
    "text",
    [
        "Isc (mA),3.6\n" + table("Voltage,Current", VOLTS, 1e3 * LIT),
        "Voc = 1.12 V\nIsc = 3.6 mA\n" + table("Voltage,Current", 1e3 * VOLTS, -1e6 * LIT),
        "Area (cm2),0.16\nJsc (mA/cm2),-22.5\n" + table("V,J", VOLTS, DENSITY),
        "Area (cm2),0.16\nPCE (%),19.4\n" + table("V,I", VOLTS, 1e3 * LIT),
        "Area (cm2),0.16\nIsc (mA),3.6\n" + table("V,I (A)", VOLTS, 1e3 * LIT),  # or impossible
        "Isc (mA),3.6\nJsc (mA/cm2),22.5\n" + table("V,J (mA/cm2)", VOLTS, DENSITY),
    ],
    ids=range(6),
)
def test_stated_figures_single_out_a_unit_and_say_so(saved, text):
    curve = pv.read_iv(saved(text))
    assert_allclose([curve.voltage, curve.current], [VOLTS, LIT], rtol=1e-6)
    assert "the stated" in " ".join(curve.notes)


def test_a_stated_voc_turns_a_sweep_into_breakdown_the_right_way(saved):
    volts = np.r_[np.linspace(-3, -0.2, 30), VOLTS]
    current = np.r_[3.6e-3 + 0.3 * np.exp(-(volts[:30] + 3) / 0.2), LIT]
    text = "Voc (V),1.12\nIsc (mA),3.6\n" + table("V (V),I (A)", volts, -current)
    assert pv.read_iv(saved(text)).voc == pytest.approx(CELL.voc)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Isc (mA),5.1\n" + POINTS, r"Isc = 3.\d+ mA, but line 1 states 5.1 mA"),
        ("Isc (A),3.6\n" + POINTS, "states 3600 mA; check .*current.unit"),
        ("Voc (V),0.6\n" + POINTS, "Voc = 1.12"),
        ("Area (cm2),0.16\nEfficiency (%),4.8\n" + POINTS, "efficiency = 19"),
        ("Area (mm2),0.16\n" + POINTS, "efficiency of 1,9.*impossible"),
        ("Area (cm2),0.04\n" + table("V (V),I (A)", VOLTS / 3, LIT), r"density of (89|90)\."),
        (table("V (V),I (A)", 30 * VOLTS, LIT), "Voc of 33.* impossible for 1 cell"),
        ("Cell area (cm2),0.25\nMask (cm2),0.16\n" + POINTS, "more than one area.*no efficiency"),
        ("Area,0.16\n" + POINTS, "area in line 1 has no unit.*no efficiency"),
        ("Area (cm2),0.16\nIntensity,50\n" + POINTS, "irradiance in line 2 has no unit"),
        ("Temperature (C),25\nTemperature (C),60\n" + POINTS, "more than one temperature"),
    ],
    ids=range(11),
)
def test_a_warning_takes_every_route(saved, tmp_path, capsys, text, cause):

    odd, sound, out = saved(text), saved(POINTS, "sound.csv"), tmp_path / "out.csv"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pv.fit(pv.read_iv(odd), **QUICK)
    said = [" ".join(str(each.message) for each in caught)]
    with pytest.warns(UserWarning, match="1 of 2 rows have warnings"):
        rows = pv.fit_all([sound, odd], **QUICK)
    for more in ([], [str(sound), "--csv", str(out)]):
        assert main(["fit-pv", str(odd), *more, "--seed", "0", "--max-evals", "100"]) == 0
        said.append(capsys.readouterr().out)
    for each in (*said, rows["warnings"][1], rows["notes"][1], out.read_text()):
        assert re.search(cause, each)
    assert rows["warnings"][0] == ""


def test_the_users_own_unit_is_never_overruled(saved):
    with pytest.warns(UserWarning, match="states 3.6 mA"):
        curve = pv.read_iv(saved("Isc (mA),3.6\n" + POINTS), current_unit="mA")
    assert curve.isc == pytest.approx(CELL.isc / 1e3)


def test_sound_files_get_no_warning(saved):
    head = "Area (cm2),0.16\nIsc (mA),3.6\nJsc,22.5\nVoc (mV),1123\nFF,76.7\nEff (%),19.4\n"
    head += "Intensity,100\n"
    assert pv.fit(pv.read_iv(saved(head + POINTS)), **QUICK).notes == ()
    columns = table("V,a I (A),b I (A),dark I (A)", VOLTS, LIT, 0.7 * LIT, amps(photocurrent=0))
    assert len(pv.read_curves(saved(head + columns))) == 3
    trailing = "".join(table("V,I (A)", VOLTS, s * LIT) + f"Isc (mA),{3.6 * s}\n" for s in (1, 0.5))
    assert len(pv.read_curves(saved(trailing))) == 2


@pytest.mark.parametrize(
    "text",
    [
        "Sample,Area (cm2)\nB,2\nA,1\n\n" + samples(A=1, B=1),
        "Area (cm2)\t[1, 2]\n" + table("V\tI1 (A)\tI2 (A)", VOLTS, LIT, LIT, separator="\t"),
        "Area (cm2),1,2\n" + table("V,I,V,I", VOLTS, LIT, VOLTS, LIT),
    ],
    ids=["summary table", "list", "pairs of columns"],
)
def test_each_curve_has_its_own_area(saved, text):
    assert [curve.area_cm2 for curve in pv.read_curves(saved(text))] == [1, 2]


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        (samples(**{"A1": 1, "STD-1": 0.9, "SD 2": 0.8, "Max": 0.7}) + "Mean,0.5,0.003\n", None),
        (samples(**{"1": 1, "2": 0.9, "3": 0.8, "REF": 0.7}), ["1", "2", "3", "REF"]),
        ("north,,south,\n" + table("V,I,V,I", VOLTS, LIT, VOLTS, LIT), ["north", "south"]),
        ("".join(f"Measuring device,Bench\nCell name,{n}\n{POINTS}" for n in "pq"), ["p", "q"]),
    ],
    ids=range(4),
)
def test_labels_are_the_samples_names(saved, text, labels):
    curves = pv.read_curves(saved(text))
    assert [curve.label for curve in curves] == (labels or ["A1", "STD-1", "SD 2", "Max"])
    assert {len(curve) for curve in curves} == {64}


@pytest.mark.parametrize(
    ("text", "cause", "count"),
    [
        (samples(A=1, B=0.9).replace("B,0.3000", "BB,0.3000"), "'BB'", 2),
        (samples(A=1, B=0.9, C=0.8).replace("B,0.3000", "B,0.3x00"), "'B'.*'0.3x00'", 2),
        (POINTS + table("V set,V meas,I", VOLTS, VOLTS, LIT), "set voltage_column", 1),
    ],
    ids=["label", "cell", "block"],
)
def test_one_fault_costs_only_its_own_curve(saved, text, cause, count):
    with pytest.warns(UserWarning, match=f"left out .*{cause}"):
        curves = pv.read_curves(saved(text))
    assert len(curves) == count
    assert_allclose(curves[0].current, LIT, rtol=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        table("V (V),I (A),I_sensor (A),V_end (V)", VOLTS, LIT, 0.04 + 0 * LIT, 1.16 + 0 * LIT),
        table("V (V),I (A),I lamp (A)", VOLTS, LIT, 7 + LIT),
        table("v(V),j_total_rec(A),jtot(A),jbulk(A)", VOLTS, 4e-3 - LIT, -LIT, 3e-3 - LIT),
        "# Column 1: Time (s)\n# Column 2: Voltage (V)\n# Column 3: Current (mA)\n"
        + table("", range(64), VOLTS, 1e3 * LIT),
        "Sample: A7\0\0\n" + POINTS,
    ],
    ids=range(5),
)
def test_settings_sensors_and_components_are_no_curves(saved, text):
    assert_allclose(pv.read_iv(saved(text)).current, LIT, rtol=1e-6)


@pytest.mark.parametrize("step", [2, 4, 6])
def test_an_s_shape_is_flagged_however_few_its_points(step):
    kinked = LIT * (1 - 0.3 / (1 + np.exp((0.85 - VOLTS) / 0.02)))
    with pytest.warns(UserWarning, match="have a shape"):
        pv.fit(pv.IVCurve(VOLTS[::-step], kinked[::-step]), seed=0)
    for seed in range(4):
        pv.fit(pv.IVCurve(VOLTS[::-step], amps(seed, 1e-5)[::-step]), **QUICK)


def test_labels_stay_text_in_either_table(saved, tmp_path):
    labels, out = ["007", "1-2", "1E5", "MAR1", "@A1", "12", "A7"], tmp_path / "out"
    path = saved(samples(**dict.fromkeys(labels, 1)))
    flags = ["--csv", f"{out}.csv", "--xlsx", f"{out}.xlsx", "--plot", f"{out}.png"]
    assert main(["fit-pv", str(path), *flags, "--max-evals", "100"]) == 0
    with open(f"{out}.csv", newline="") as file:
        written = [row["label"] for row in csv.DictReader(file)]
    assert written == ["'007", "'1-2", "'1E5", "'MAR1", "'@A1", "12", "A7"]
    cells = openpyxl.load_workbook(f"{out}.xlsx").active["B"][1:]
    assert [cell.value for cell in cells] == labels
    assert out.with_suffix(".png").stat().st_size > 1000


def test_the_plots_have_the_axes_and_figures_that_a_report_needs():
    lit = pv.IVCurve(VOLTS, LIT, area_cm2=AREA, label="lit")
    main_axes, power, residuals = pv.fit(lit, **QUICK).plot().axes
    assert_allclose(main_axes.lines[0].get_ydata(), DENSITY)
    assert (main_axes.get_ylabel(), residuals.get_xlabel()) == (
        "Current density (mA/cm\u00b2)",
        "Voltage (V)",
    )
    assert f"Efficiency = {CELL.pmp / 0.16e-3:.4g}%" in power.get_legend().get_title().get_text()
    overlay = pv.plot_all([lit, CELL, pv.IVCurve(VOLTS, amps(photocurrent=0))]).axes
    assert [(axes.get_yscale(), len(axes.get_legend().texts)) for axes in overlay] == [
        ("linear", 2),
        ("log", 1),
    ]
