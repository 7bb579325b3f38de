"""The commands `suggest` and `solve --space`."""

import csv
import io
import json
import math
import sys
import zipfile
from pathlib import Path

import openpyxl
import pytest
from openpyxl.chart import LineChart, Reference

from optuna_spiders._cli.main import main
from optuna_spiders._lab import proposals

SPACE = """
[variables]
heat = { low = 20, high = 80, step = 0.5 }
dose = { low = 1e-4, high = 1, log = true }
stages = { low = 1, high = 6, type = "int" }
solvent = ["water", "éthanol"]
[objectives]
yield = "maximize"
"""
RUNS = [
    ["heat", "dose", "stages", "solvent", "yield", "who"],
    ["30.5", "0.01", "2", "water", "41.5", "first\r\nshift"],
    ["60", "0.2", "4", "éthanol", "77.25", ""],
    ["75", "0.002", "6", "water", "failed", "leak"],
    ["45", "0.9", "1", "éthanol", "", ""],
    ["52.3", "0.05", "3", "water", "63", "by hand"],
]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("space.toml").write_text(SPACE, encoding="utf-8")


@pytest.fixture
def run(capsys):
    def call(*words, status=0):
        assert main([*words, "--json"]) == status, capsys.readouterr().err
        out, err = capsys.readouterr()
        return err if status else json.loads(out)

    return call


@pytest.fixture
def suggest(run):
    return lambda name="runs.csv", count=3, *more, **options: run(
        "suggest", "space.toml", name, "--count", str(count), *more, **options
    )


def to_text(rows, separator=",", newline="\n", decimal="."):
    writer = csv.writer(text := io.StringIO(), delimiter=separator, lineterminator=newline)
    writer.writerows([cell.replace(".", decimal) for cell in row] for row in rows)
    return text.getvalue()


def write(rows):
    Path("runs.csv").write_bytes(to_text(rows).encode())


def read():
    return list(csv.reader(io.StringIO(Path("runs.csv").read_bytes().decode("utf-8-sig"))))


def measure(heat, dose, stages, solvent):
    loss = ((float(heat) - 55) / 30) ** 2 + math.log10(float(dose) / 0.01) ** 2 / 4
    return 100 - 20 * (loss + (int(stages) - 4) ** 2 / 9 + (solvent == "water"))


def test_a_campaign_goes_from_no_file_to_the_optimum(suggest):
    for _ in range(8):
        suggest(count=5)
        header, *rows = read()
        assert [row[4] for row in rows[-5:]] == [""] * 5
        write([header, *([*row[:4], f"{measure(*row[:4]):.2f}"] for row in rows)])
    report = suggest(count=0)
    assert (report["finished"], report["added"]) == (40, 0)
    assert report["best"][0]["results"]["yield"] == max(float(row[4]) for row in read()[1:]) > 98
    assert all(float(row[0]) % 0.5 == 0 and len(row[1]) <= 9 for row in rows)


def test_the_report_counts_each_kind_of_run_and_names_the_best(capsys):
    write(RUNS)
    assert main(["suggest", "space.toml", "runs.csv", "--count", "2"]) == 0
    assert capsys.readouterr().out.splitlines() == [
        "runs.csv had 3 finished, 1 failed and 1 pending runs.",
        "The failed rows: 4.",
        "Best so far, row 3: yield 77.25, at heat 60, dose 0.2, stages 4, solvent éthanol",
        "Added 2 runs. Fill in their yield.",
    ]


def test_the_sheet_is_the_only_state(suggest):
    def next_rows(rows):
        write(rows)
        suggest()
        return read()[len(rows) :]

    clean = next_rows(RUNS)
    assert next_rows([*RUNS[:5], [*RUNS[5][:4], "6300", ""]]) != clean
    assert next_rows(RUNS) == clean
    suggest()  # the pending runs are not suggested again
    assert len({tuple(row) for row in read()}) == len(RUNS) + 6
    assert sorted(path.name for path in Path().iterdir()) == ["runs.csv", "space.toml"]


@pytest.mark.parametrize(
    ("encoding", "separator", "decimal", "newline"),
    [
        ("utf-8-sig", ",", ".", "\r\n"),
        ("cp1252", ";", ",", "\r\n"),
        ("utf-16", "\t", ",", "\r\n"),
        ("utf-16-be", "\t", ".", "\n"),
        ("utf-16-be", ";", ".", "\n"),
        ("utf-32-be", ";", ".", "\n"),
        ("utf-8", ",", ",", "\n"),
        ("utf-8", "|", ".", "\r"),
    ],
)
def test_a_sheet_as_people_save_it_gets_the_same_runs_in_its_own_form(
    suggest, encoding, separator, decimal, newline
):
    write(RUNS)
    suggest()
    new = read()[len(RUNS) :]
    header = ["Heat (°C)", " DOSE ", "Stages", "solvent", "Yield [%]", "who"]
    shouted = [[*row[:3], row[3].upper(), *row[4:]] for row in RUNS[1:]]
    rows = [["Campaign 7"], [], header, *shouted[:2], [""] * 6, header, *shouted[2:]]
    before = to_text(rows, separator, newline, decimal).removesuffix(newline)
    if encoding.endswith("-be") and separator == ";":
        before = "\ufeff" + before  # a byte-order mark
    Path("other.csv").write_bytes(before.encode(encoding))
    assert suggest("other.csv")["best"][0]["row"] == 5
    expected = before + newline + to_text(new, separator, newline, decimal)
    assert Path("other.csv").read_bytes() == expected.encode(encoding)


@pytest.mark.parametrize(
    ("column", "cell", "words"),
    [
        (0, "warm", "row 3, column 'heat' has 'warm'; expected a number"),
        (1, "", "row 3, column 'dose' is empty"),
        (2, "2.5", "column 'stages' has '2.5'; expected a whole number"),
        (3, "", "column 'solvent' is empty; expected one of water"),
        *((4, word, f"row 3, column 'yield' has {word!r}") for word in ("n.d.", "<LOD", "quant.")),
        (4, "77 g", "row 3, column 'yield' has '77 g'"),
        (4, "77,25", "line 3, column 'yield', has '77,25'; expected one decimal mark"),
    ],
)
def test_a_cell_that_cannot_be_understood_is_named_and_the_file_is_untouched(
    suggest, column, cell, words
):
    write(rows := [*RUNS[:2], [*RUNS[2][:column], cell, *RUNS[2][column + 1 :]], *RUNS[3:]])
    assert words in suggest(status=2)
    assert read() == rows


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([row[:4] for row in RUNS], "row 1 has no column 'yield'"),
        ([[*row, row[4]] for row in RUNS], "the column 'yield' twice"),
        ([RUNS[0][:5], ["30", "0.1", "2", "water", "41", "5"]], "row 2 has more cells"),
    ],
)
def test_a_sheet_of_the_wrong_shape_is_refused(suggest, rows, words):
    write(rows)
    assert words in suggest(status=2)


@pytest.mark.parametrize("how", ["~$runs.csv", ".~lock.runs.csv#", "read-only", "edited"])
def test_a_sheet_that_is_in_use_is_left_untouched(suggest, how, monkeypatch):
    write(rows := list(RUNS))
    if how == "read-only":
        Path("runs.csv").chmod(0o444)
    elif how == "edited":
        propose = proposals.propose  # at each attempt, someone deletes a run meanwhile
        monkeypatch.setattr(
            proposals, "propose", lambda *a: rows.pop() and (write(rows) or propose(*a))
        )
    else:
        Path(how).touch()
    assert ("changed" if how == "edited" else "locked") in suggest(status=2)
    assert read() == rows
    assert not list(Path().glob("*.part"))


@pytest.mark.parametrize("name", ["runs.csv", "runs.xlsx"])
def test_text_stays_text_and_a_finite_space_ends(suggest, name):
    choices = ["=1+2", "-5 C", "3/4", "007", "a,b;=c", "<&>"]
    space = f'[variables]\n"@mix" = {json.dumps(choices)}\n[objectives]\ny = "minimize"'
    Path("space.toml").write_text(space)
    assert [suggest(name, 4)["added"] for _ in range(3)] == [4, 2, 0]
    if name == "runs.csv":
        expected = {"'@mix", "'=1+2", "'-5 C", "'3/4", "'007", "a,b;'=c", "<&>"}
        assert {row[0] for row in read()} == expected
    else:
        cells = openpyxl.load_workbook(name).active["A"]
        assert {(c.value, c.data_type) for c in cells} == {(c, "s") for c in ["@mix", *choices]}


def save_workbook(with_result):
    """A workbook with a chart, formats below the runs, and a result that is a formula."""
    book = openpyxl.Workbook()
    book.active.title, sheet = "notes", book.create_sheet("runs")
    for row in (RUNS[0], [30.5, 0.01, 2, "water", "=40+1.5"], [60, 0.2, 4, "éthanol", 7]):
        sheet.append(row)
    sheet["A4"].number_format = sheet["F4"].number_format = "0.0"
    (chart := LineChart()).add_data(Reference(sheet, 5, 1, 5, 3))
    sheet.add_chart(chart, "H2")
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile("runs.xlsx", "w") as new:
        for part in old.namelist():
            data, result = old.read(part), b"1.5</f><v>41.5</v>"
            for empty in (b"1.5</f><v></v>", b"1.5</f><v/>", b"1.5</f><v />") * with_result:
                data = data.replace(empty, result)
            new.writestr(part, data)


def test_a_workbook_keeps_its_formulas_results_charts_and_formats(suggest):
    save_workbook(True)
    for pending in (0, 3):
        report = suggest("runs.xlsx")
        assert (report["best"][0]["results"], report["pending"]) == ({"yield": 41.5}, pending)
    sheet = openpyxl.load_workbook("runs.xlsx")["runs"]
    assert (sheet.max_row, sheet["E2"].value, sheet["A4"].data_type) == (9, "=40+1.5", "n")
    assert sheet["A4"].number_format == sheet["F4"].number_format == "0.0"
    assert len(sheet._charts) == 1


def test_a_formula_without_a_result_is_not_taken_for_a_pending_run(suggest):
    save_workbook(False)
    assert "row 2, column 'yield' has a formula without" in suggest("runs.xlsx", status=2)


def test_constraints_and_several_objectives_decide_the_best_runs(suggest):
    more = 'cost = "minimize"\n[constraints]\npurity = { min = 0.9 }'
    Path("space.toml").write_text(SPACE + more, encoding="utf-8")
    results = [["cost", "purity"], ["1", "0.95"], ["1", "0.5"], ["", ""], ["2", ""], ["5", "0.9"]]
    write([row + more for row, more in zip(RUNS, results, strict=True)])
    report = suggest()
    assert ([each["row"] for each in report["best"]], report["pending"]) == ([6, 2], 1)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("low = 20", "lwo = 20", "the variable 'heat' has 'lwo'"),
        ("low = 1e-4", "low = 0", "'dose' has a log scale"),
        ("low = 1,", "low = 1.5,", "'stages''s low must be a whole number"),
        ('"maximize"', '"most"', "the objective 'yield' must be one of"),
        ("[objectives]", "[objective]", "did you mean 'objectives'"),
        ("yield", "Heat", "a name of its own"),
        ("= 80,", "= 80", "line 3"),
        ('"maximize"', '"maximize"\n[constraints]\nx = 3', "{ max = 0.5 }"),
    ],
)
def test_a_bad_space_file_names_its_cause(suggest, old, new, words):
    Path("space.toml").write_text(SPACE.replace(old, new), encoding="utf-8")
    error = suggest(status=2)
    assert error.startswith("optuna-spiders: space.toml: ")
    assert words in error
    assert not Path("runs.csv").exists()


MODULE = """
calls = []
def by_name(heat, dose, stages, solvent):
    calls.append(heat)
    return {"yield": heat + stages, "cost": heat}
def by_dict(p):
    return [p["heat"] + p["stages"], p["heat"]]
def wrong(a, b):
    pass
"""


@pytest.mark.parametrize("name", ["mine:by_name", "./mine.py:by_dict"])
def test_solve_optimizes_the_users_own_function(run, name, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    Path("mine.py").write_text(MODULE)
    Path("space.toml").write_text(SPACE + "[constraints]\ncost = { max = 50 }", encoding="utf-8")
    options = ["--space", "space.toml", "--seed", "0", "--max-evals", "80", "--target", "55"]
    report = run("solve", name, *options, "--checkpoint", "run")
    (best,) = report["best"]
    assert best["params"]["heat"] <= 50 < 55 <= best["results"]["yield"]
    assert report["message"] == "Reached the target of 55."
    assert len(sys.modules["mine"].calls) in (0, report["nfev"])
    assert "must take heat, dose" in run("solve", "mine:wrong", *options, status=2)
    assert "no function 'other'" in run("solve", "mine:other", *options, status=2)
    assert "needs --space" in run("solve", name, status=2)


@pytest.mark.parametrize(
    "units", [["°C", "mg/m2", "-", "", "%", ""], ["1/s", "cm^-3", "", "", "", ""]]
)
def test_a_row_of_units_under_the_headings_is_kept_and_is_no_run(suggest, units):
    write(RUNS)
    suggest()
    clean = read()
    write([RUNS[0], units, *RUNS[1:]])
    suggest()
    assert read() == [clean[0], units, *clean[1:]]


@pytest.mark.parametrize("first", [["about 30", "", "", "", ""], ["hot", "", "", "water", ""]])
def test_a_mistyped_first_run_is_not_taken_for_units(suggest, first):
    write([RUNS[0], first, *RUNS[1:]])
    assert "row 2, column 'heat'" in suggest(status=2)
