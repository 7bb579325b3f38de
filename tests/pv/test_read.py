import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

from optuna_spiders import pv

RTC = pv.rtc_france()
V, A = RTC.voltage, RTC.current


def table(header, *columns, separator=",", decimal=".", style="{:.10g}"):
    rows = (
        separator.join(style.format(x).replace(".", decimal) for x in row)
        for row in zip(*columns, strict=True)
    )
    return "\n".join([header, *rows]) + "\n"


CLEAN = table("voltage,current", V, A)
LINES = CLEAN.splitlines()
MICRO = table("U [mV];I [\u00b5A]", 1e3 * V, 1e6 * A, separator=";", decimal=",")


def with_line(line, at=9):
    return "\n".join([*LINES[:at], line, *LINES[at:]])


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "cell.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return pv.read_iv(path, **options)

    return read


def assert_is_rtc(curve):
    assert_allclose(curve.voltage, V, rtol=1e-9)
    assert_allclose(curve.current, A, rtol=1e-9)


SAME = {
    "full-width digits": CLEAN.translate({code: code + 0xFEE0 for code in b"0123456789.-"}),
    "clean": CLEAN,
    "semicolons": table("V;I", V, A, separator=";"),
    "decimal commas": table("Spannung;Strom", V, A, separator=";", decimal=","),
    "tabs and exponents": table("V\tI", V, A, separator="\t", decimal=",", style="{:.6E}"),
    "spaces": table("  Voltage (V)   Current (mA)", V, 1e3 * A, separator="   ", style="{:9.4f}"),
    "spaces and decimal commas": table("V I", V, A, separator=" ", decimal=","),
    "spaces and bare units": table("Voltage mV Current mA", 1e3 * V, 1e3 * A, separator=" "),
    "comma and space": table("V, I", V, A, separator=", "),
    "quoted decimal commas": table('"V","I"', V, A, decimal=",", style='"{}"'),
    "thousands": table("V;I (uA)", V, 1e6 * A, separator=";", style="{:,.4f}"),
    "upper case": table("VOLTAGE_MV,CURRENT_MA", 1e3 * V, 1e3 * A),
    "slash units": table("U/V,I/mA", V, 1e3 * A),
    "units row": table("Voltage,Current\nmV,mA", 1e3 * V, 1e3 * A),
    "units row in brackets": table("V\tI\n[V]\t[mA]", V, 1e3 * A, separator="\t"),
    "units alone": table("mA,mV", 1e3 * A, 1e3 * V),
    "commented header": table("# V(V) I(mA)", V, 1e3 * A, separator=" "),
    "no header": table("", V, A),
    "no header, swapped": table("", A, V),
    "unknown names": table("x,y", V, A),
    "swapped": table("I,V", A, V),
    "extra columns": table(
        "i,Time (s),Current (A),Power (W),Voltage (V)", range(26), range(26), A, A * V, V
    ),
    "current and density": table("V,J (mA/cm2),I (A)", V, A * 40, A),
    "density and area": table("Area (mm\u00b2): 4000\nV,J (mA cm-2)", V, A * 25),
    "load convention": table("V,I", V, -A),
    "reversed leads": table("V,I", -V, -A),
    "reverse sweep": table("V,I", V[::-1], A[::-1]),
    "unordered": table("V,I", *np.random.default_rng(0).permutation(np.c_[V, A]).T),
    "preamble": "Cell 7, run 2\n\nVoc (V),Isc (A)\n0.57,0.76\nTemperature,33,1000\n" + CLEAN,
    "footer": CLEAN + "\nVoc,0.57\nEnd of data\n",
    "comments and empty rows": with_line("# paused, 1, 2\n\n,\n  "),
    "missing readings": with_line("0.2,NaN\n0.21,\n0.22,9.91E+37\n0.23,#N/A"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "excel's hint": "sep=;\n" + table("V;I", V, A, separator=";"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "minus sign": CLEAN.replace("-", "\u2212"),
    **{
        name: MICRO.encode(name)
        for name in (
            "utf-8-sig",
            "utf-16",
            "utf-16-le",
            "utf-16-be",
            "utf-32",
            "cp1252",
            "mac-roman",
        )
    },
}


@pytest.mark.parametrize("name", SAME)
def test_a_file_as_people_save_it_reads_as_the_clean_one(read, name):
    assert_is_rtc(read(SAME[name]))


TWO_COLUMNS = table("V,I forward,I reverse", V, A, 0.9 * A)
SETTLED = {
    "two columns": (TWO_COLUMNS, "several curves; set curve", {"curve": 1}),
    "two columns, by name": (TWO_COLUMNS, "I reverse", {"current_column": "i forward"}),
    "two blocks": (table("V,I", V, A / 2) + "\n" + CLEAN, "several curves", {"curve": 2}),
    "two sweeps": (
        table("V,I", np.r_[V, V[::-1]], np.r_[A, 0.9 * A[::-1]]),
        "several curves",
        {"curve": 1},
    ),
    "two passes": (table("V,I", np.r_[V, V], np.r_[A / 2, A]), "several curves", {"curve": 2}),
    "two voltages": (
        table("V set,V meas,I", V + 0.1, V, A),
        "set voltage_column",
        {"voltage_column": 2},
    ),
    "no area": (table("V,J (mA/cm2)", V, 50 * A), "no area; set area_cm2", {"area_cm2": 20}),
    "no unit": (
        table("V,J", V, 50 * A),
        "set current_unit",
        {"current_unit": "mA/cm2", "area_cm2": 20},
    ),
    "odd unit": (table("V,I (counts)", V, 1e3 * A), "set current_unit", {"current_unit": "mA"}),
    "other code page": (MICRO.encode("cp850"), "set current_unit", {"encoding": "cp850"}),
    "three bare columns": (
        table("", range(26), V, A),
        "set voltage_column and current_column",
        {"voltage_column": 2, "current_column": 3},
    ),
    "thousands or decimals": (
        table("U (uV);I (uA)", 1e6 * V, 1e6 * A, separator=";", style="{:,.0f}"),
        "set decimal",
        {"decimal": "."},
    ),
}


@pytest.mark.parametrize("name", SETTLED)
def test_an_ambiguous_file_names_the_argument_that_settles_it(read, name):
    content, cause, options = SETTLED[name]
    with pytest.raises(ValueError, match=cause):
        read(content)
    assert_is_rtc(read(content, **options))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "too few points"),
        ("\n".join(LINES[:4]), "too few points"),
        (with_line("0.2,0.7x6"), "line 10 has '0.7x6'"),
        (with_line("O.2,0.76", at=1), "line 2 has 'O.2'"),
        (with_line('0.2,"0,76"'), "one decimal mark"),
        (table("V,I", V, A, decimal=","), "semicolons"),
        (bytes(range(256)) * 9, "binary"),
        (b"PK\x03\x04 nonsense", "xlsx"),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
        (b"1,2\n" * 5_300_000, "20 MiB"),
        (b"1,2\n" * 600_000, "more rows"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_bad_file_names_its_cause(read, content, cause):
    with pytest.raises(ValueError, match=f"cell.txt: .*{cause}"):
        read(content)


def test_what_was_assumed_and_dropped_is_reported(read):
    for name, note in {
        "clean": "no unit, so A was assumed",
        "no header": "judged from the curve's shape",
        "load convention": "Negated the current",
        "reversed leads": "Negated the voltage",
        "missing readings": "lines 10, 11, 12, 13",
        "density and area": "area, 40 cm2, from line 1",
        "cp1252": "Windows-1252",
    }.items():
        assert note in " ".join(read(SAME[name]).notes)


def test_points_at_the_instruments_limit_are_dropped(read):
    extra = np.array([0.6, 0.61, 0.62, 0.63])
    content = table("V,I", np.r_[V, extra], -np.r_[A, -0.25 - 1e-6 * np.array([1, 3, 0, 2])])
    assert_is_rtc(curve := read(content))
    assert "4 point(s) clipped" in " ".join(curve.notes)
    assert len(read(content, current_limit=0.7637)) == 29
    dense = np.linspace(V[0], V[-1], 30_000)
    assert len(read(table("V,I", dense, np.interp(dense, V, A)))) == 30_000


@pytest.mark.parametrize("order", [np.arange(26).repeat(2), np.r_[0:26, 25:-1:-1]])
def test_repeated_voltages_are_kept(read, order):
    assert_allclose(read(table("V,I", V[order], A[order])).current, A.repeat(2))


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Irradiance", 1000, 33])
    sheet = book.create_sheet("Cell 1")
    for row in [
        ["A title"],
        [],
        [None, "I (mA)", "V"],
        *([None, 1e3 * i, v] for v, i in zip(V, A, strict=True)),
    ]:
        sheet.append(row)
    sheet["C6"] = "-0,0588"  # a number kept as text
    book.save(path := tmp_path / "cell.xlsx")
    assert_is_rtc(pv.read_iv(path))
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(ValueError, match=r"several curves.*sheet 'Cell 1'"):
        pv.read_iv(path)
