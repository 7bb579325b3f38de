"""Under default settings, a fit gives a right number or a refusal, and harms no file."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from optuna_spiders import pv
from optuna_spiders._cli.main import main

CELL = pv.rtc_france()
STATED = "Irradiance: 1000 W/m2\nTemperature: 33 C\n"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(header="V (V),I (A)", volts=1, amps=1, name="a.csv"):
    points = np.column_stack([volts * CELL.voltage, amps * CELL.current])
    np.savetxt(name, points, delimiter=",", header=header, comments="")
    return name


@pytest.mark.parametrize(
    ("above", "amps"), [("", 1000), ("", 40), ("Area: 0.1 cm2\n", 3), ("Voc: 0.573 V\n", 1000)]
)
def test_implausible_amperes_need_a_unit(above, amps):
    with pytest.raises(ValueError, match=r"current has no unit.*set current_unit"):
        pv.read_iv(write(above + "Voltage,Current", amps=amps))
    assert pv.read_iv("a.csv", current_unit="mA", area_cm2=30).isc == pytest.approx(
        CELL.isc * amps / 1000
    )


def test_implausible_volts_need_a_unit_or_more_cells():
    curve = pv.read_iv(write(STATED + "Voltage,I (A)", volts=1000))
    for fit in (pv.fit, lambda curve: pv.fit_module([curve], 1)):
        with pytest.raises(ValueError, match=r"voltage has no unit.*set voltage_unit"):
            fit(curve)
    fit = pv.fit(curve, cells_in_series=1000, seed=0)
    assert fit.params["ideality"] == pytest.approx(1.477, abs=0.001)


@pytest.mark.parametrize(
    "command",
    [
        "fit-pv a.csv",
        "fit-pv a.csv a.csv",
        "fit-module a.csv --cells 1 --alpha-sc 0.05%/K --band-gap 1.12",
    ],
)
def test_an_assumed_unit_is_in_the_print_and_the_json(command, capsys):
    write(STATED + "V (V),Current")
    assert main(command.split()) == 0
    assert capsys.readouterr().out.count("so A was assumed; set --current-unit") == 1
    assert main([*command.split(), "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert "so A was assumed" in str(report.get("rows", [report])[0]["assumptions"])


def test_the_ideality_allows_for_an_unknown_temperature():
    known, unknown = (pv.fit(CELL, temperature_c=heat, seed=0) for heat in (33, None))
    assert known.assumptions == ()
    assert "25 C (assumed)" in str(unknown)
    assert known.stderr["ideality"] < 0.012
    row = pv.fit_all(CELL, seed=0).iloc[0]
    assert abs(row["ideality"] - known.params["ideality"]) < row["ideality_stderr"] < 0.1
    assert "25 C was assumed" in row["assumptions"]


@pytest.mark.parametrize(
    ("flag", "name"),
    [("--csv", "b.csv"), ("--xlsx", "b.csv"), ("--plot", "photo.png"), ("--csv", os.devnull)],
)
def test_no_file_of_the_users_is_replaced(flag, name, capsys):
    before = [Path(write(name=each)).read_bytes() for each in ("b.csv", "photo.png")]
    assert main(["fit-pv", flag, name, write()]) == 2
    assert flag in capsys.readouterr().err
    assert [Path(each).read_bytes() for each in ("b.csv", "photo.png")] == before


@pytest.mark.parametrize(
    ("flag", "name"),
    [
        ("--csv", "o.csv"),
        ("--xlsx", "o.xlsx"),
        *(("--plot", f"o.{e}") for e in ("png", "pdf", "jpg")),
    ],
)
def test_an_earlier_output_is_replaced_in_one_step(flag, name, monkeypatch):
    words = ["fit-pv", write(), "--max-evals", "100", flag, name]
    assert main([*words, "--temperature", "33"]) == 0
    before = Path(name).read_bytes()

    def fill_the_disk(descriptor):
        raise OSError("No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fill_the_disk)
        assert main(words) == 2
    assert Path(name).read_bytes() == before
    assert main(["fit-pv", name, *words[1:]]) == 0
    assert Path(name).read_bytes() != before
    assert sorted(os.listdir()) == ["a.csv", name]


@pytest.mark.parametrize(("separator", "margin"), [(",", ""), (";", ";"), ("\t", "")])
@pytest.mark.parametrize("labels", [("VOpc", "IOpc", "POpc"), ("I (A)", "Voltage (V)", "P")])
def test_curves_along_rows(separator, margin, labels):
    rows = []
    for suns in (1, 0.5):
        values = {"V": CELL.voltage, "I": suns * CELL.current, "P": CELL.voltage * CELL.current}
        rows += [["Irradiance (W/m2)", 1000 * suns], *([n, *values[n[0]]] for n in labels), []]
    Path("a.csv").write_text("\n".join(margin + separator.join(map(str, row)) for row in rows))
    bright, dim = pv.read_curves("a.csv")
    assert (bright.irradiance, dim.irradiance) == (1000, 500)
    assert_allclose([dim.voltage, 2 * dim.current], [CELL.voltage, CELL.current])


@pytest.mark.parametrize(
    ("header", "conditions"), [("G,T", (100, 41)), ("g,t", (100, None)), ("n,T", (None, None))]
)
@pytest.mark.parametrize("listed", [True, False])
def test_columns_g_and_t(header, conditions, listed):
    points = [(f'"{CELL.voltage.tolist()}"', f'"{CELL.current.tolist()}"')]
    rows = [
        f"100,41,{v},{i}"
        for v, i in (points if listed else zip(CELL.voltage, CELL.current, strict=True))
    ]
    Path("a.csv").write_text("\n".join([f"{header},v,i", *rows]))
    curve = pv.read_iv("a.csv")
    assert (curve.irradiance, curve.temperature_c) == conditions


def test_an_area_above_a_table_of_results():
    above = "module,area[cm2]\nroof,25.5\nPmax,I@pmax,U@Pmax\n0.31,0.69,0.45\n"
    assert pv.read_iv(write(above + "U[V],I[A]")).area_cm2 == 25.5
