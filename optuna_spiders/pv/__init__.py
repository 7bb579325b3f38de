"""Fits diode models to measured I-V curves.

`read_iv` reads a curve from a laboratory's file, and `fit` fits it. `fit_all` does both for many
files, and returns a table. `fit_datasheet` and `fit_module` give a module's model for any
irradiance and temperature, from its datasheet or from many curves.
"""

from optuna_spiders.pv._curve import IVCurve, rtc_france
from optuna_spiders.pv._files.read import read_curves, read_iv
from optuna_spiders.pv._fit import fit
from optuna_spiders.pv._modules.curves import fit_module
from optuna_spiders.pv._modules.datasheet import DatasheetFit, fit_datasheet
from optuna_spiders.pv._modules.module_fit import ModuleFit
from optuna_spiders.pv._result import Fit
from optuna_spiders.pv._table import fit_all, plot_all

__all__ = [
    "DatasheetFit",
    "Fit",
    "IVCurve",
    "ModuleFit",
    "fit",
    "fit_all",
    "fit_datasheet",
    "fit_module",
    "plot_all",
    "read_curves",
    "read_iv",
    "rtc_france",
]
