"""Let Optuna tune SWO's own TR, CR and Nmin, and then use them."""

from optuna_spiders import minimize, problems, tune_algorithm

vessel = problems.get("pressure_vessel")
fixed = {"mode": "paper", "population_size": 30, "max_evals": 4000}
tuned = tune_algorithm("swo", [vessel], n_trials=12, runs=2, validation_runs=8, seed=0, **fixed)
print("Best settings:", tuned.best_params)
print(tuned.validation)

result = minimize(vessel, seed=1, **fixed, **tuned.best_params)
print(f"With them: {result.fun:.3f} (best known {vessel.best_known:.3f})")
