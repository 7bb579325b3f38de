"""Summaries, units, labels, areas and JSON, as instruments write them."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from optuna_spiders import pv
from tests.pv.cells import VOLTS, amps
from tests.pv.test_read import A, V, assert_is_rtc, table

NUMBERED = table("Point,Voltage (V),Current (A)", range(26), V, A)
VS, AS, MILLI = V.tolist(), A.tolist(), (1e3 * A).tolist()
FRAME = pd.DataFrame({"Voltage (V)": V, "Current (mA)": 1e3 * A})


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        path = tmp_path / "cell.txt"
        path.write_text(content if isinstance(content, str) else json.dumps(content), "utf-8")
        return path

    return saved


def with_units(style, separator=","):
    rows = (
        style.format(v=v, a=a, ma=1e3 * a).replace("|", separator)
        for v, a in zip(V, A, strict=True)
    )
    return "\n".join(rows)


SAME = {
    "total": NUMBERED + f"Total,{V.sum()},{A.sum()}\n",
    "several summaries": NUMBERED + "\nMean,0.3,0.5\nMax:,0.59,0.76\nStd. dev,0.2,0.3\n",
    "a summary in another language": NUMBERED + "Razem,9.1,14.3\n",
    "a summary first": NUMBERED.replace("\n0,", "\nAverage,0.3,0.5\n0,", 1),
    "a summary named on the right": table("V,I", V, A) + "0.3,0.5,mean\n",
    "a total with no name": table("V,I", V, A) + f"{V.sum()},{A.sum()}\n",
    "units in cells": "Voltage,Current\n" + with_units("{v} V|{ma:.9g} mA"),
    "glued units, no header": with_units("{ma:.9g}mA|{v}V", ";"),
    "units and spaces": "U I\n" + with_units("{v} V|{ma:.9g} mA", " "),
    "a unit for each cell": "V,I\n" + with_units("{v} V|{a} A").replace("-0.01 A", "-10 mA"),
    "the sample's name": table("A7_V,A7_I (mA)", V, 1e3 * A),
    "a figure's name with a unit": table("V,I_sc (mA)", V, 1e3 * A),
    "lists in a row": f'id,voltage,current,current_unit\nA7,"{VS}","{MILLI}",mA\n',
    "NumPy's lists": f"V;I\n{V};{A}\n",
    "JSON": {"sample": "A7", "voltage": VS, "current": AS},
    "JSON with units": {"data": {"V": VS, "I": MILLI}, "units": {"V": "V", "I": "mA"}},
    "JSON with values": {
        "voltage": {"unit": "V", "values": VS},
        "current": {"unit": "mA", "values": MILLI},
    },
    "JSON pairs": {"curve": np.c_[V, A].tolist()},
    "JSON with an area": {
        "meta": {"area": {"value": 5000, "unit": "mm2"}},
        "v": VS,
        "j_mA_cm2": (20 * A).tolist(),
    },
    "JSON in camel case": {
        "cellArea_cm2": 50,
        "voltage": VS,
        "currentDensity (mA/cm2)": (20 * A).tolist(),
    },
    **{f"pandas' {way}": FRAME.to_json(orient=way) for way in ("columns", "records", "split")},
    "JSON lines": FRAME.to_json(orient="records", lines=True),
}


TOO_SMALL = "An efficiency of .* is impossible"  # the R.T.C. cell's current needs about 25 cm2


@pytest.mark.parametrize("name", SAME)
def test_it_reads_as_the_clean_file(saved, name):
    assert_is_rtc(pv.read_iv(saved(SAME[name])))


@pytest.mark.parametrize(
    "preamble",
    [
        "Sample,Area (cm2),Operator\nA7,0.16,lab\n",
        "Sample,Area,Operator\n,mm2,\nA7,16,lab\n",
        "Mask size: 16 mm^2",
        "Fl\u00e4che [cm\u00b2];0,16",
        "# area_cm2 = 0.16",
        "cm2 area,0.16",
        "Aperture,0.16,cm**2",
        "Active area = 1.6e-5 m2, temperature = 25 C",
        "Area of pixel 2: 0.16 sq cm",
        "Mask: 4 x 4 mm",
        "Cell area (cm2) 0.16\nJsc (mA/cm2): 22\nStep size: 0.02 V",
    ],
)
def test_an_area_as_laboratories_write_it(saved, preamble):
    with pytest.warns(UserWarning, match=TOO_SMALL + "|states 22 mA/cm2"):
        curve = pv.read_iv(saved(preamble + "\n" + table("V,J (mA/cm2)", V, 1e3 * A / 0.16)))
    assert_is_rtc(curve)
    assert curve.area_cm2 == pytest.approx(0.16)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        *((table(f"V,{name}", V, A), "current_unit") for name in ("Jlight", "j_sc", "px1_J", "JV")),
        (table("Voltage (V),1,2", V, A, A), "current_unit"),
        ("Area: 0.16\n" + table("V,J (mA/cm2)", V, A), "no area"),
        ("V,I\n" + with_units("{v}|{a} A").replace("-0.01 A", "-10"), "line 25 has '-10'"),
        ('{"voltage": [1, 2', "not valid"),
        ("[" * 100_000, "not valid"),
        ({"voltage": VS, "current": AS[1:]}, "equally long"),
        ("1," * 20_000, "columns"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_doubt_is_named_and_never_guessed(saved, content, cause):
    with pytest.raises(ValueError, match=cause):
        pv.read_iv(saved(content))


LONG = pd.concat(
    FRAME.assign(Pixel=name, **{"Area (cm2)": area}) for name, area in (("a", 1), ("b", 2))
)
PIXELS = [{"label": name, "area_cm2": area, "current": AS} for name, area in (("a", 1), ("b", 2))]


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        (LONG.to_csv(index=False), ["a", "b"]),
        ({"voltage": VS, "pixels": PIXELS}, ["a", "b"]),
        ([{**pixel, "voltage": VS} for pixel in PIXELS], ["a", "b"]),
        ("Area (cm2),1,2\nVoc,0.5,0.5\n" + table("V,a_I,b_I", V, A, A), ["a_I", "b_I"]),
        (
            "".join(f"Sample: {n}\nArea: {a} cm2\n" + table("V,I", V, A) for n, a in ("a1", "b2")),
            ["a", "b"],
        ),
    ],
    ids=["long table", "shared sweep", "records", "columns", "blocks"],
)
def test_every_curve_comes_with_its_label_and_area(saved, content, labels):
    unit = None if "mA" in str(content) else "A"  # too many amperes for these areas to be assumed
    with pytest.warns(UserWarning, match=TOO_SMALL + "|Voc = 0.57"):
        curves = pv.read_curves(saved(content), current_unit=unit)
    assert [(curve.label, curve.area_cm2) for curve in curves] == list(
        zip(labels, [1, 2], strict=True)
    )
    for curve in curves:
        assert_is_rtc(curve)


def test_more_than_a_thousand_numbered_curves(saved):
    header = "Voc,0.5,0.6\nVoltage (V)," + ",".join(map(str, range(1100)))
    assert_is_rtc(
        pv.read_iv(saved(table(header, V, *[A / 2] * 1099, A)), curve=1100, current_unit="A")
    )


def test_a_workbook_formatted_far_down(tmp_path):
    book = openpyxl.Workbook()
    for row in [("V", "I"), *zip(VS, AS, strict=True)]:
        book.active.append(row)
    book.active.cell(600_000, 1).number_format = "0.00"
    book.save(path := tmp_path / "cell.xlsx")
    assert_is_rtc(pv.read_iv(path))


def test_one_clipped_point_is_dropped_and_a_sound_one_is_not(saved):
    for seed in range(20):
        assert len(pv.read_iv(saved(table("V,I", VOLTS, amps(seed, 2e-5))))) == 64
    clipped = amps()
    clipped[-1] += 0.5 * (clipped[-2] - clipped[-1])
    assert_allclose(pv.read_iv(saved(table("V,I", VOLTS, clipped))).current, clipped[:-1])


@pytest.mark.parametrize("offset", [-6e-6, 0, 6e-6])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_dark_sweep_keeps_its_forward_side_and_says_that_it_is_dark(saved, offset, sign):
    dark = amps(photocurrent=0) + offset
    curve = pv.read_iv(saved(table("V,I", VOLTS, sign * dark)))
    assert_allclose(curve.current, dark, rtol=1e-8)
    assert "dark" in curve.notes[-1]
