"""Let Optuna tune SWO's own TR, CR and Nmin, and then use them.

Usage: python tune_swo.py [TRIALS [EVALUATIONS]]
"""

import sys

from optuna_spiders import minimize, problems, tune_algorithm

vessel = problems.get("pressure_vessel")
trials = int(sys.argv[1]) if len(sys.argv) > 1 else 60
evaluations = int(sys.argv[2]) if len(sys.argv) > 2 else 5000
tuned = tune_algorithm(
    "swo", [vessel], mode="paper", max_evals=evaluations, n_trials=trials, seed=0
)
print(tuned)
tuned.plot().savefig("sensitivity.png", dpi=90)

result = minimize(vessel, max_evals=evaluations, seed=1, **tuned.recommended)
print(f"Best with the recommended settings: {result.fun:.3f} (known: {vessel.best_known:.3f})")
