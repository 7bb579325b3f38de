"""A sheet means what the person who keeps it thinks it means."""

import json
import re
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from openpyxl.worksheet.table import Table, TableFormula

from optuna_spiders._lab import proposals
from tests.cli.test_lab import run, suggest  # noqa: F401

# ruff: noqa: F811
SPACE = """
[variables]
heat = { low = 20, high = 80, step = 1 }
solvent = ["water", "oil"]
[objectives]
yield = "maximize"
"""
RUNS = "heat,solvent,yield\n30,water,20\n50,water,45\n70,oil,60\n60,oil,72\n"
LIMIT = "[constraints]\nimpurity = { max = 0.5 }\n"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prepare(SPACE, RUNS)


def prepare(space, runs):
    Path("space.toml").write_text(space)
    Path("runs.csv").write_text(runs)


def count_runs(report):
    return report["finished"], report["failed"], report["pending"]


@pytest.mark.parametrize(
    ("row", "counts"),
    [
        *((f"40,oil,{word}", (4, 0, 1)) for word in ("Pending", "TBD", "#N/A")),
        ("40,oil,failed: pump 2 leaked", (4, 1, 0)),
        ("Total,,197", (4, 0, 0)),
        (",,#DIV/0!", (4, 0, 0)),
    ],
)
def test_what_a_row_counts_as(suggest, row, counts):
    prepare(SPACE, RUNS + row)
    assert count_runs(suggest(count=0)) == counts


def test_repeats_are_averaged_and_percentages_are_read_as_shown(suggest):
    repeats = "40,oil,90%\n40,oil,50 %\n60,oil,74%\n"
    prepare(SPACE, RUNS.replace("heat", "Heat / °C").replace("yield", "Yield %") + repeats)
    (best,) = suggest(count=0)["best"]
    assert (best["row"], best["results"], best["repeats"]) == (5, {"yield": 73}, 2)


def test_a_new_sheet_with_a_limit_gets_its_first_runs(suggest):
    prepare(SPACE + LIMIT, "heat,solvent,yield,impurity\n")
    suggest(count=3)
    assert count_runs(suggest(count=0)) == (0, 0, 3)


def test_another_quantity_is_no_unit(suggest):
    prepare(SPACE, RUNS.replace("yield", "yield / cost"))
    assert "no column 'yield'" in suggest(status=2)


def test_runs_outside_a_narrowed_space_stay_and_still_guide(suggest):
    narrowed = SPACE.replace("low = 20", "low = 50").replace('"water"', '"ether"')
    runs = "".join(
        f"{heat},{s},{100 - heat}\n" for heat in range(22, 49, 5) for s in ("water", "oil")
    )
    prepare(narrowed, "heat,solvent,yield\n" + runs + "600,oil,99\n")
    report = suggest("runs.csv", 4, "--seed", "0")
    assert (report["outside"], report["best"]) == (list(range(2, 15)), [])
    new = pd.read_csv("runs.csv").tail(4)
    assert new["heat"].min() == 50
    assert set(new["solvent"]) <= {"ether", "oil"}


def test_a_result_counts_while_another_is_awaited(suggest):
    def find_next(peak):
        runs = "".join(f"{heat},oil,{90 - abs(heat - peak)},\n" for heat in range(22, 80, 7))
        prepare(SPACE.replace('"water", ', "") + LIMIT, "heat,solvent,yield,impurity\n" + runs)
        assert count_runs(suggest("runs.csv", 1, "--seed", "0")) == (0, 0, 9)
        return pd.read_csv("runs.csv")["heat"].iloc[-1]

    assert find_next(27) < 40 < 60 < find_next(73)


def test_a_sum_a_target_and_a_table(suggest):
    ranges = "".join(f"{name} = {{ low = 0, high = 1 }}\n" for name in "abc")
    space = f"[variables]\n{ranges}[objectives]\npH = {{ target = 7.4 }}\n[constraints]\n"
    prepare(space + '"a + b + 2 c" = { min = 1, max = 1 }', "a,b,c,pH\n1,0,0,7.5\n0,1,0,9\n")
    assert suggest(count=5)["best"][0]["row"] == 2
    runs = pd.read_csv("runs.csv")
    assert (runs["a"] + runs["b"] + 2 * runs["c"]).tolist() == pytest.approx([1] * 7)
    assert max(map(len, Path("runs.csv").read_text().split())) < 25
    Path("possible.csv").write_text("c;b;a\n0;0;1\n0,25;0,5;0\n0,5;0,5;0,5\n")
    prepare(
        space + '"a + b + 2 c" = { max = 1 }\n[allowed]\ntable = "possible.csv"',
        "a,b,c,pH\n1,0,0,7\n",
    )
    assert suggest()["added"] == 1
    assert Path("runs.csv").read_text().endswith("\n0,0.5,0.25,\n")
    prepare(space + '"a + d" = { max = 1 }', "")
    assert "not a sum of variables" in suggest(status=2)


def test_new_rows_go_above_totals_and_into_prepared_rows(suggest):
    prepare(SPACE, "run,heat,solvent,yield\n1,30,oil,5\n2,,,\nMean,30,,5\n")
    assert count_runs(suggest(count=2)) == (1, 0, 0)
    table = pd.read_csv("runs.csv", keep_default_na=False)
    assert table["run"].tolist() == ["1", "2", "", "Mean"]
    assert count_runs(suggest(count=0)) == (1, 0, 2)


def test_a_prime_and_a_stray_quote(suggest):
    prepare(
        SPACE.replace('"water", "oil"', """"A", "A'" """), "heat,solvent,yield\n30,A,1\n40,A',2\n"
    )
    assert suggest(count=0)["best"][0]["params"]["solvent"] == "A'"
    for rest in ("", '40,oil,9,\n50,oil,7,6"\n'):
        prepare(SPACE, 'heat,solvent,yield,notes\n30,oil,1,"cloudy\n' + rest)
        assert "row 2 opens a quote" in suggest(status=2)


def test_rows_that_another_command_adds_meanwhile_are_kept(suggest, monkeypatch):
    propose = proposals.propose

    def interleave(*arguments):
        monkeypatch.setattr(proposals, "propose", propose)
        assert suggest(count=2)["added"] == 2
        return propose(*arguments)

    monkeypatch.setattr(proposals, "propose", interleave)
    assert count_runs(suggest(count=3)) == (4, 0, 2)
    assert len(pd.read_csv("runs.csv").drop_duplicates()) == 9
    assert sorted(path.name for path in Path().iterdir()) == ["runs.csv", "space.toml"]


def test_no_sheet_is_written_past_the_limit(suggest, monkeypatch):
    monkeypatch.setattr("optuna_spiders._lab.files.MAX_RUNS", 6)
    assert "would have more rows" in suggest(status=2)
    assert Path("runs.csv").read_text() == RUNS


def save_book(edit, saved=None):
    """Write a workbook of three runs, with the formulas' results as a spreadsheet program would."""
    book = openpyxl.Workbook()
    for row in (
        ["heat", "solvent", "yield", "mass"],
        [30, "oil", 20],
        [50, "oil", 45],
        [70, "water", 61],
    ):
        book.active.append(row)
    edit(book.active)
    book.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as old, zipfile.ZipFile("runs.xlsx", "w") as new:
        for name in old.namelist():
            xml = old.read(name).decode()
            for cell, value in (saved or {}).items():
                kind = "e" if str(value).startswith("#") else "n"
                pattern = rf'<c r="{cell}"[^>]*>(<f>.*?</f>)<v ?/?>(?:</v>)?'
                xml = re.sub(pattern, rf'<c r="{cell}" t="{kind}">\1<v>{value}</v>', xml)
            new.writestr(name, xml)


def fill(**cells):
    return lambda sheet: [sheet.__setitem__(name, value) for name, value in cells.items()]


def load():
    return openpyxl.load_workbook("runs.xlsx").active


def test_a_formula_without_its_input_is_no_result_and_stays(suggest):
    formulas = {f"C{line}": f"=100*D{line}" for line in (3, 4, 5, 6)}
    save_book(fill(D3=0.45, **formulas), {"C3": 45, "C4": 0, "C5": 0, "C6": 0})
    assert count_runs(suggest("runs.xlsx", 1)) == (2, 0, 1)
    assert count_runs(suggest("runs.xlsx", 0)) == (2, 0, 2)
    assert (load()["C5"].value, load()["A6"].value) == ("=100*D5", None)
    save_book(fill(D3=0.45, C3="=100*D3"), {"C3": 0})
    assert "without a saved result" in suggest("runs.xlsx", status=2)


def test_a_table_grows_with_its_formulas_and_formats(suggest):
    def edit(sheet):
        sheet.add_table(table := Table(displayName="Runs", ref="A1:D4"))
        table._initialise_columns()
        for column, cell in zip(table.tableColumns, sheet[1], strict=True):
            column.name = cell.value
        table.tableColumns[2].calculatedColumnFormula = TableFormula(
            attr_text="Runs[[#This Row],[mass]]*2"
        )
        for cell in sheet["A"][1:]:
            cell.value, cell.number_format = cell.value / 100, "0%"

    save_book(edit)
    assert suggest("runs.xlsx", 2)["best"][0]["params"]["heat"] == 70
    sheet = load()
    assert (sheet.tables["Runs"].ref, sheet.tables["Runs"].autoFilter.ref) == ("A1:D6", "A1:D6")
    assert (sheet["A6"].number_format, sheet["C6"].value) == ("0%", "=Runs[[#This Row],[mass]]*2")
    assert 0.2 <= sheet["A6"].value <= 0.8
    assert count_runs(suggest("runs.xlsx", 0)) == (3, 0, 2)


def add_totals(sheet):
    sheet.append([50, None, 126])
    sheet.add_table(Table(displayName="Runs", ref="A1:D5", totalsRowCount=1))


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda sheet: sheet.merge_cells("A5:C6"), "A5 is merged"),
        (lambda sheet: setattr(sheet.row_dimensions[6], "hidden", True), "row 6 is hidden"),
        (fill(A6='=IF(D6="","",D6)'), "A6 has a formula"),
        (fill(C5="=AVERAGE(C2:C4)"), "row 5 has totals"),
        (add_totals, "row 5 has totals"),
    ],
)
def test_without_room_the_workbook_is_left_alone(suggest, edit, cause):
    save_book(edit)
    before = Path("runs.xlsx").read_bytes()
    assert count_runs(suggest("runs.xlsx", 0)) == (3, 0, 0)
    for name in ("runs-new.csv", "runs-new-2.csv"):
        assert re.search(f"{cause}.*{name}", suggest("runs.xlsx", 2, status=2))
        assert len(pd.read_csv(name)) == 2
    assert Path("runs.xlsx").read_bytes() == before


def test_a_merged_variable_holds_and_another_sheet_is_read_only_at_its_top(suggest, monkeypatch):
    def edit(sheet):
        sheet.merge_cells("B2:B3")
        raw = sheet.parent.create_sheet("raw")
        for _ in range(300):
            raw.append([1.5] * 4)

    save_book(edit)
    monkeypatch.setattr("optuna_spiders._lab.workbook_xml._TOP_BYTES", 3000)
    monkeypatch.setattr("optuna_spiders._support.sheets.files.MAX_ROWS", 100)
    assert count_runs(suggest("runs.xlsx", 1)) == (3, 0, 0)
    assert openpyxl.load_workbook("runs.xlsx")["raw"].max_row == 300


def test_solve_catches_errors_and_keeps_to_a_sum(run, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    Path("plant.py").write_text(
        "def run(heat, solvent):\n    assert heat <= 60\n    return heat / (solvent == 'oil')"
    )
    prepare(SPACE + "[constraints]\nheat = { max = 60 }", "")
    report = run(
        "solve", "plant:run", "--space", "space.toml", "--max-evals", "14", "--catch", "--seed", "0"
    )
    assert json.dumps(report["best"][0]["results"]) == '{"yield": 60.0}'
