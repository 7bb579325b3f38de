"""The report on engines, results, sheets and stored studies."""

import json
import math
import pickle
from pathlib import Path

import numpy as np
import optuna
import pytest

from optuna_spiders import SWO, diagnose, minimize
from optuna_spiders._cli.main import main

# A fence_result() without its DataFrame, whose pickle would depend on the version of pandas.
FIXTURE = Path(__file__).parents[1] / "fixtures" / "pickles" / "result-1.pickle"
OUTPUTS = {"area": "maximize", "fence": {"max": 10}, "width": {"max": 7.5}}


def fence(p):
    return {"area": p["a"] * p["b"], "fence": 2 * (p["a"] + p["b"]), "width": p["a"]}


def fence_result():
    space = {"a": (0, 8), "b": (0, 8), "fixed": (1, 1)}
    return minimize(fence, space, outputs=OUTPUTS, max_evals=60, seed=0)


def test_under_noise_the_interval_holds_the_truth_and_not_the_luckiest_value():
    rng = np.random.default_rng(0)
    result = minimize(lambda x: x @ x + rng.normal(0, 0.3), [(-3, 3)] * 2, max_evals=120, seed=0)
    report = diagnose(result)
    true = report.params["x0"] ** 2 + report.params["x1"] ** 2
    assert result.fun < -0.3 < report.interval[0]
    assert np.mean(report.interval) == pytest.approx(true, abs=0.2)
    assert report.noise == pytest.approx(0.3, rel=0.4)
    assert str(diagnose(pickle.loads(pickle.dumps(result)))) == str(report)


@pytest.mark.parametrize("make", [fence_result, lambda: pickle.loads(FIXTURE.read_bytes())])
def test_the_constraints_that_bind_are_named(make):
    report = diagnose(make())
    assert report.params == pytest.approx({"a": 2.5, "b": 2.5, "fixed": 1}, abs=0.5)
    assert np.mean(report.interval) == pytest.approx(6.25, abs=0.3)
    text = " ".join(str(report).split())
    assert "area (higher is better)" in text
    assert "a better evaluation: fence <= 10." in text


def test_an_engine_with_failures_and_whole_numbers():
    opt = SWO([(0, 9), (0, 1)], integrality=[True, False], seed=0)
    with pytest.raises(ValueError, match="no finished, feasible evaluation"):
        diagnose(opt)
    opt.tell([[n, 0.5] for n in range(10)], [math.nan, *((n - 4) ** 2 for n in range(1, 10))])
    report = diagnose(opt)
    assert repr(report.params) == "{'x0': 4, 'x1': 0.5}"
    assert "9 completed, 1 failed" in str(report)
    assert np.isnan(report.gain).all()
    assert report.still_improving is None


def test_a_long_anonymous_run_carries_no_table():
    def sphere(rows):
        return (rows**2).sum(axis=1)

    result = minimize(sphere, [(0, 1)] * 50, vectorized=True, max_evals=2001, mode="paper")
    assert len(pickle.dumps(result)) < 50_000
    with pytest.raises(ValueError, match="give its variables names"):
        diagnose(result)


@pytest.mark.parametrize(("order", "is_improving"), [(1, False), (-1, True)])
def test_the_gain_and_whether_it_still_improves(order, is_improving):
    opt, points = SWO([(0, 1)]), np.linspace(0, 1, 15)[::order, None]
    opt.tell(points, 3 * points[:, 0])
    report = diagnose(opt)
    assert report.still_improving is is_improving
    assert report.gain == pytest.approx((3 * is_improving,) * 2, abs=0.1)


def test_the_command_on_a_sheet(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("space.toml").write_text(
        "[variables]\nheat = { low = 20, high = 80 }\n[objectives]\nyield = 'maximize'\n"
        "[constraints]\ntar = { max = 6 }"
    )
    rows = [f"{heat},{heat + 5},{heat / 10}" for heat in range(20, 81, 4)]
    text = "\n".join(["heat,yield,tar", *rows, "58,99,", "30,failed,", "95,100,0"])
    Path("runs.csv").write_text(text)
    assert main(["report", "space.toml", "runs.csv", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["objectives"][0]["params"] == {"heat": 60}
    assert "Row 12:" in found["text"]
    assert "tar <= 6" in " ".join(found["text"].split())
    assert Path("runs.csv").read_text() == text
    assert main(["report", "space.toml", "missing.csv"]) == 2


def test_the_command_on_a_stored_study(tmp_path, capsys):
    url = f"sqlite:///{tmp_path / 'study.db'}"
    assert main(["report", url]) == main(["report", "space.toml"]) == 2
    assert not list(tmp_path.iterdir())
    study = optuna.create_study(storage=url, study_name="first")
    study.optimize(lambda trial: trial.suggest_float("x", 0, 1), 3)
    assert main(["report", url]) == 0
    assert capsys.readouterr().out == f"{diagnose(study)}\n"
    optuna.create_study(storage=url, study_name="second")
    assert main(["report", url]) == 2
    assert "--study-name must be one of ['first', 'second']" in capsys.readouterr().err
    assert main(["report", url, "--study-name", "first"]) == 0


def test_a_float_is_not_printed_as_a_count():
    opt = SWO({"max_features": (0.1, 1.0)})
    opt.tell([{"max_features": 1.0}], [0])
    assert "max_features = 1.0\n" in str(diagnose(opt))
