"""Fit a solar cell's I-V curve: `python fit_pv.py [FILE]`. By default, the R.T.C. France cell."""

import sys

from optuna_spiders import pv

curve = pv.read_iv(sys.argv[1]) if len(sys.argv) > 1 else pv.rtc_france()
print(*curve.notes, sep="\n")
fit = pv.fit(curve, model="single", temperature_c=33.0, cells_in_series=1, seed=0)
print(fit)
print("Best parameters, for pvlib:", fit.to_pvlib())
