"""A curve's file reads the same in every encoding that people save it in."""

import pytest
from numpy.testing import assert_allclose

from optuna_spiders import pv

CELL = pv.rtc_france()
POINTS = zip(CELL.voltage, 1e6 * CELL.current, strict=True)
TEXT = "Müller \u2013 cell 7\nV (V);I (µA)\n" + "".join(f"{v:.4f};{i:.1f}\n" for v, i in POINTS)


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(each) for each in ("utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-32")),
        *(TEXT.encode(each) for each in ("utf-16-le", "utf-16-be")),
        ("\ufeff" + TEXT).encode("utf-16-be"),
        TEXT.encode("cp1252").replace("ü".encode("cp1252"), "ü".encode("cp850")),  # not in cp1252
    ],
    ids=range(9),
)
def test_a_curve_is_the_same(tmp_path, data):
    (tmp_path / "curve.csv").write_bytes(data)
    assert_allclose(pv.read_curves(tmp_path / "curve.csv")[0].current, CELL.current)
