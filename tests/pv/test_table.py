import csv
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from optuna_spiders import pv
from optuna_spiders._cli.main import main
from optuna_spiders.pv._fit import Fitter
from tests.pv.cells import VOLTS, amps
from tests.pv.test_read import table


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    columns = amps(), amps(photocurrent=0), amps(resistance_shunt=45), np.full(64, np.nan)
    contents = {
        "=cmd.csv": "Area: 0.16 cm2\n"
        + table("V,@lit_I,dark_I,a;-leaky_I,dead_I", VOLTS, *columns),
        "notes.csv": "nothing here",
        "plain.csv": table("V,I", VOLTS, amps(1)),
    }
    for name, content in contents.items():
        (tmp_path / name).write_text(content)
    return [*contents, "missing.csv"]


def test_a_row_for_each_curve_and_each_failure_whatever_the_workers(files):
    given = [*files, pv.IVCurve(VOLTS, amps(2), label="mine")]
    with pytest.warns(UserWarning, match="1 of 8 rows .*leaky_I: The curve determines none"):
        found = pv.fit_all(given, seed=0, irradiance=500)
    with pytest.warns(UserWarning, match="1 of 8 rows"):
        parallel = pv.fit_all(given, seed=0, irradiance=500, n_jobs=2)
    assert found["file"].tolist() == [*[files[0]] * 4, *files[1:], ""]
    assert found["error"].isna().tolist() == [True, True, True, False, False, True, False, True]
    assert found["dark"].tolist() == [False, True] + [False] * 6
    curve = pv.read_iv(files[0], curve=1)
    fit, row = pv.fit(curve, seed=0), found.iloc[0]
    assert (row["rmse"], row["ideality_stderr"]) == (fit.rmse, fit.stderr["ideality"])
    assert (row["measured_voc"], row["model_voc"]) == (curve.voc, fit.voc)
    assert row["efficiency"] == pytest.approx(curve.pmp / (500 * 0.16e-4))
    assert found["efficiency"].notna().tolist() == [True, False, True] + [False] * 5
    pd.testing.assert_frame_equal(found, parallel)


@pytest.mark.parametrize(
    "mistake", [{"model": "quad"}, {"current_unit": "kg"}, {"bounds": {"rs": (0, 1)}}, {"cels": 2}]
)
def test_a_bad_argument_is_an_error_and_not_a_row(files, mistake):
    with pytest.raises((ValueError, TypeError), match=next(iter(mistake))):
        pv.fit_all(files, **mistake)


def test_the_command_counts_failures_and_writes_no_formula(files, capsys):
    for _ in range(2):  # the second time, the table is among the files
        assert main(["fit-pv", *sorted(os.listdir()), "--csv", "out.csv"]) == 0
        assert "4 curve(s) fitted, 2 failed" in capsys.readouterr().out
    with open("out.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(row["file"], row["label"]) for row in rows[:3:2]] == [
        ("'=cmd.csv", "'@lit_I"),
        ("'=cmd.csv", "a;'-leaky_I"),
    ]
    assert main(["fit-pv", "plain.csv", "--csv", "plain.csv"]) == 2
    assert len(pv.read_iv("plain.csv")) == 64


def test_ctrl_c_keeps_the_rows_that_are_done(files, monkeypatch, capsys):
    fit = Fitter.fit

    def interrupted(self, curve, dark):
        if "leaky" in curve.label:
            raise KeyboardInterrupt
        return fit(self, curve, dark)

    monkeypatch.setattr(Fitter, "fit", interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        pv.fit_all(files, progress=True)
    assert len(caught.value.result) == 2
    assert "fitting" in capsys.readouterr().err
    assert main(["fit-pv", *files, "--csv", "out.csv"]) == 130
    assert pd.read_csv("out.csv")["rmse"].notna().tolist() == [True, True]


def test_the_table_has_the_maximum_power_point():
    path = Path(__file__).parents[2] / "examples" / "curves" / "rtc_france.csv"
    row = pv.fit_all([path], seed=0).iloc[0]
    assert (row["measured_vmp"], row["measured_imp"]) == pytest.approx((0.459, 0.6755))
    assert (row["model_vmp"], row["model_imp"]) == pytest.approx((0.4507, 0.6894), abs=2e-4)
