import json
import subprocess
import sys

import pytest

from optuna_spiders import problems
from optuna_spiders._cli.main import main
from tests.pv.test_read import CLEAN, TWO_COLUMNS


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cell.csv").write_text(CLEAN)
    (tmp_path / "two.csv").write_text(TWO_COLUMNS.replace("forward", "\x1b[2J"))

    def run(line):
        return main(line.split()), *capsys.readouterr()

    return run


def data(outcome):
    code, out, err = outcome
    assert (code, err) == (0, "")
    return json.loads(out, parse_constant=pytest.fail)


def test_list(run):
    assert [each["name"] for each in data(run("list --json"))["problems"]] == problems.names()
    assert "welded_beam" in run("list")[1]


def test_solve(run):
    found = data(run("solve three_bar_truss --max-evals 4e3 --seed 0 --option tr=0.1 --json"))
    assert found["fun"] == pytest.approx(263.8958434, rel=1e-5)
    assert (found["nfev"], found["feasible"]) == (4000, True)
    assert "outer_area" in run("solve Three_Bar_Truss --max-evals 30 --method JSOA --mode paper")[1]


def test_fit_pv(run, tmp_path):
    found = data(
        run("fit-pv cell.csv --temperature 33 --cells 1 --model single --plot out.png --json")
    )
    assert found["rmse"] == pytest.approx(7.7300627e-4)
    assert (tmp_path / "out.png").stat().st_size > 1000
    text = run("fit-pv two.csv --curve 1 --bound ideality=1:1.3")[1]
    assert "(on a bound)" in text
    assert "25 C was assumed" in text
    assert "\x1b" not in text


def test_tune(run):
    line = "tune sphere --dim 2 --mode paper --max-evals 200 --trials 3 --runs 2 --seed 0 --storage sqlite:///t.db"
    assert set(data(run(line + " --json"))["best_params"]) == {"tr", "cr", "n_min"}
    assert "Tuning" in run(line)[1]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "COMMAND"),
        ("solve", "PROBLEM"),
        ("solve sprng", "did you mean 'spring'"),
        ("solve spring --max-evals 0", "--max-evals must be"),
        ("solve spring --max-evals many", "expected a number"),
        ("solve spring --option seed=1", "no option 'seed'"),
        ("solve spring --checkpoint cell.csv", "not a usable checkpoint"),
        ("fit-pv nothing.csv", "nothing.csv: No such file"),
        ("fit-pv .", "directory"),
        ("fit-pv two.csv", "set --curve"),
        ("fit-pv cell.csv --cells 0", "--cells must be"),
        ("fit-pv cell.csv --temperature 300", "--temperature"),
        ("fit-pv cell.csv --plot out.doc", "--plot must end"),
        ("fit-pv cell.csv --plot nowhere/out.png", "does not exist"),
        ("tune spring --storage tuning.db", "--storage must be"),
    ],
)
def test_a_mistake_gets_one_line(run, line, cause):
    code, out, err = run(line)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_it_runs_as_a_module():
    done = subprocess.run(
        [sys.executable, "-m", "optuna_spiders", "solve", "nothing"], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)


def test_solve_judges_a_front_by_hypervolume(run):
    found = data(run("solve dtlz2 --objectives 2 --dim 3 --max-evals 6000 --seed 0 --json"))
    assert found["hypervolume"] == pytest.approx(1.21 - 3.14159 / 4, abs=0.01)
    assert len(found["x"]) == len(found["fun"]) > 50
    assert "A front of" in run("solve zdt1 --max-evals 10")[1]
