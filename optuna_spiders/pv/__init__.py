"""Fit diode models to a measured I-V curve.

curve = pv.read_iv("cell.csv")
fit = pv.fit(curve, model="single", temperature_c=25.0)
fit.rmse, fit.params, fit.to_pvlib()
"""

from optuna_spiders.pv._curve import IVCurve, rtc_france
from optuna_spiders.pv._files.read import read_curves, read_iv
from optuna_spiders.pv._fit import fit
from optuna_spiders.pv._result import Fit
from optuna_spiders.pv._table import fit_all, plot_all

__all__ = ["Fit", "IVCurve", "fit", "fit_all", "plot_all", "read_curves", "read_iv", "rtc_france"]
