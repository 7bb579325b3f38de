"""Tracers' logs, settings above groups of columns, and messages that must name the true cause."""

import openpyxl
import pytest
from numpy.testing import assert_allclose

from optuna_spiders import pv
from tests.pv.cells import VOLTS, amps

SWEEPS = {(400, 21.5): amps(photocurrent=1.4e-3), (950, 48.0): amps(photocurrent=3.4e-3)}
CELL = pv.IVCurve(VOLTS, amps())


@pytest.fixture
def read(tmp_path):
    def call(*lines, **options):
        (tmp_path / "a.csv").write_text("\n".join(lines), encoding="utf-8")
        return pv.read_curves(tmp_path / "a.csv", **options)

    return call


def join(values, separator=","):
    return separator.join(f"{value:.8g}" for value in values)


def points(*columns):
    return map(join, zip(*columns, strict=True))


def assert_are_the_sweeps(curves):
    assert [(curve.irradiance, curve.temperature_c) for curve in curves] == list(SWEEPS)
    for curve, current in zip(curves, SWEEPS.values(), strict=True):
        assert_allclose([curve.voltage, curve.current], [VOLTS, current], rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("form", ["{}", '"{};"'])
def test_a_log_with_lists_joined_by_semicolons(read, form):
    rows = [
        f"12:0{n},{light},{heat},{form.format(join(VOLTS, ';'))},{form.format(join(each, ';'))}"
        for n, ((light, heat), each) in enumerate(SWEEPS.items())
    ]
    header = "Time,Irradiance (W/m2),Module temperature (C),Voltages (V),Currents (A)"
    assert_are_the_sweeps(
        read("Roof, east", header, "04:00,0,9,,", rows[0], "12:00,0,9,,", rows[1])
    )


def test_a_log_with_quoted_lists_between_semicolons_and_a_row_of_units(read):
    rows = [
        f'{light};{heat};"{join(VOLTS, ";")}";"{join(1e3 * each, ";")}"'
        for (light, heat), each in SWEEPS.items()
    ]
    assert_are_the_sweeps(
        read("Irradiance (W/m2);Temperature (C);Voltage;Current", ";;V;mA", *rows)
    )


def test_a_header_of_voltages_with_one_that_is_no_number_is_refused(read):
    with pytest.raises(ValueError, match=r"line 1, column 2, has '\(0.1\)'; expected a voltage"):
        read(f"Time,(0.1),{join(VOLTS[1:])}", f"12:00,{join(amps())}")


@pytest.mark.parametrize("kind", ["commas", "semicolons", "xlsx"])
def test_a_log_under_a_header_of_voltages(read, tmp_path, kind):
    rows = [["Time", "Irradiance (W/m2)", "Temperature (C)", *VOLTS.tolist()], ["night", 0, 9]]
    rows += [[f"12:0{n}", *key, *each.tolist()] for n, (key, each) in enumerate(SWEEPS.items())]
    rows.append(["Total", "", "", *sum(SWEEPS.values()).tolist()])
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(tmp_path / "a.xlsx")
        curves = pv.read_curves(tmp_path / "a.xlsx")
    else:
        marks = {} if kind == "commas" else str.maketrans(",.", ";,")
        curves = read(*(",".join(map(str, row)).translate(marks) for row in rows))
    assert_are_the_sweeps(curves)
    assert [curve.label for curve in curves] == ["12:00", "12:01"]


def test_settings_belong_to_their_group_of_columns(read):
    first, second = SWEEPS.values()
    curves = read(
        "Scan,1,,Scan,2,",
        "Device,left,,Device,right,",
        "Irradiance (W/m2),400,,Irradiance (W/m2),950,",
        "Temperature (C),21.5,,Temperature (C),48,",
        "V (V),I (A),P (W),V (V),I (A),P (W)",
        *points(VOLTS, first, VOLTS * first, VOLTS, second, VOLTS * second),
    )
    assert_are_the_sweeps(curves)
    assert [curve.label for curve in curves] == ["left", "right"]


def test_a_row_of_names_gives_each_column_its_own(read):
    curves = read("Sample,oak,elm", "V (V),I (A),I (A)", *points(VOLTS, *SWEEPS.values()))
    assert [curve.label for curve in curves] == ["oak", "elm"]


def test_bare_names_are_curves_once_the_voltage_and_the_unit_are_given(read):
    told = {"voltage_column": 1, "current_unit": "A"}
    rows = list(points(VOLTS, *SWEEPS.values()))
    assert [curve.label for curve in read("bias,oak,elm", *rows, **told)] == ["oak", "elm"]
    with pytest.raises(ValueError, match="cannot tell which"):
        read("bias,oak,power (W)", *rows, **told)


@pytest.mark.parametrize(
    ("line", "irradiance", "area"),
    [
        ("Irradiance (W/m2),-1", None, None),
        ("Area (cm2),-1", None, None),
        ("Intensity,25% sun", 250, None),
        ("Intensity: 25 % of a sun", 250, None),
        ("Measured the device 0.16 cm2 after 5 min", None, 0.16),
        ("Calibrated with the reference cell 4 cm2", None, None),
    ],
)
def test_stated_conditions(read, line, irradiance, area):
    (curve,) = read(line, "V (V),I (A)", *points(VOLTS, amps()))
    assert (curve.irradiance, curve.area_cm2) == (irradiance, area)


def test_a_current_that_equals_the_stated_jsc_is_called_a_density(read):
    lines = f"Jsc (mA/cm2),{CELL.isc / 0.16e-3}", "V,I", *points(VOLTS, amps() / 0.16e-3)
    with pytest.raises(ValueError, match="Jsc in line 1, so it is probably a density"):
        read(*lines)
    assert read(*lines, current_unit="mA/cm2", area_cm2=0.16)[0].isc == pytest.approx(CELL.isc)


def test_of_two_readings_that_the_figures_confirm_the_possible_one_is_taken(read):
    figures = f"Jsc,{CELL.isc / 0.16e-3}", f"Voc,{CELL.voc}", f"Eff,{CELL.pmp / 0.16e-3}"
    (curve,) = read(*points(VOLTS, amps() / 0.16e-3), *figures, area_cm2=0.16)
    assert (curve.isc, curve.voc) == pytest.approx((CELL.isc, CELL.voc))


def test_a_last_point_that_turns_back_is_not_called_clipped(read):
    current = amps(photocurrent=1e-3)
    current[-1] = 0.98 * current[-2]
    notes = " ".join(read("V (V),I (A)", *points(VOLTS, current))[0].notes)
    assert "1 point(s) at the sweep's end" in notes
    assert "limit" not in notes


def test_sweeps_that_disagree_within_one_curve_get_a_warning():
    back = amps(seed=1, resistance_series=60.0)
    with pytest.warns(UserWarning, match="hysteresis"):
        pv.fit(pv.IVCurve([*VOLTS, *VOLTS[::-1]], [*amps(), *back[::-1]]), seed=0)
    pv.fit(pv.IVCurve([*VOLTS, *VOLTS[::-1]], [*amps(), *amps(seed=1)[::-1]]), seed=0)


def test_a_fit_that_determines_nothing_gets_a_warning():
    flat = pv.IVCurve(VOLTS[:20], amps(noise=1e-4)[:20])
    with pytest.warns(UserWarning) as caught:
        pv.fit(flat, bounds={"photocurrent": (3.6e-3, 3.6e-3)}, seed=0)
    assert any("determines none" in str(each.message) for each in caught)


def test_spaces_may_stand_for_a_tab_in_the_header(read):
    rows = (row.replace(",", "\t") for row in points(VOLTS, *SWEEPS.values()))
    curves = read("bias   oak\telm", *rows, voltage_column=1, current_unit="A")
    assert [curve.label for curve in curves] == ["oak", "elm"]
