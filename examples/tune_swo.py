"""Let Optuna tune SWO's own TR, CR and Nmin, and then use them: `python tune_swo.py [TRIALS]`."""

import sys

from optuna_spiders import minimize, problems, tune_algorithm

vessel, trials = problems.get("pressure_vessel"), int(sys.argv[1]) if len(sys.argv) > 1 else 60
tuned = tune_algorithm("swo", [vessel], mode="paper", max_evals=5000, n_trials=trials, seed=0)
print(tuned)
tuned.plot().savefig("sensitivity.png", dpi=90)

result = minimize(vessel, max_evals=5000, seed=1, **tuned.recommended)
print(f"Best with the recommended settings: {result.fun:.3f} (known: {vessel.best_known:.3f})")
