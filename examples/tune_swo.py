"""Let Optuna tune SWO's own TR, CR and Nmin, and then use them."""

from optuna_spiders import minimize, problems, tune_algorithm

vessel = problems.get("pressure_vessel")
tuned = tune_algorithm("swo", [vessel], mode="paper", max_evals=3000, n_trials=15, runs=3, seed=0)
print("Best settings:", tuned.best_params)
print(tuned.validation)

result = minimize(vessel, mode="paper", max_evals=20_000, seed=1, **tuned.best_params)
print(f"With them: {result.fun:.3f} (best known {vessel.best_known:.3f})")
