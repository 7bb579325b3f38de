"""Fits diode models to measured I-V curves.

`read_iv` reads a curve from a laboratory's file, and `fit` fits it. `fit_all` does both for many
files, and returns a table.
"""

from optuna_spiders.pv._curve import IVCurve, rtc_france
from optuna_spiders.pv._files.read import read_curves, read_iv
from optuna_spiders.pv._fit import fit
from optuna_spiders.pv._result import Fit
from optuna_spiders.pv._table import fit_all, plot_all

__all__ = ["Fit", "IVCurve", "fit", "fit_all", "plot_all", "read_curves", "read_iv", "rtc_france"]
