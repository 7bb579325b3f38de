"""Tune a support vector machine on scikit-learn's digits, with SWOSampler and with TPE."""

import optuna
from sklearn.datasets import load_digits
from sklearn.model_selection import cross_val_score
from sklearn.svm import SVC

from optuna_spiders import SWOSampler

X, y = load_digits(return_X_y=True)
TRIALS = 20


def accuracy(model: SVC) -> float:
    return cross_val_score(model, X, y, cv=3).mean()


def objective(trial: optuna.Trial) -> float:
    return accuracy(
        SVC(
            C=trial.suggest_float("C", 1e-2, 1e3, log=True),
            gamma=trial.suggest_float("gamma", 1e-6, 1e-1, log=True),
            kernel=trial.suggest_categorical("kernel", ["rbf", "poly"]),
        )
    )


optuna.logging.set_verbosity(optuna.logging.WARNING)
print(f"Best cross-validated accuracy in {TRIALS} trials, with one seed:")
print(f"  {'The default model':<20}{accuracy(SVC()):.4f}")
for sampler in (optuna.samplers.TPESampler(seed=0), SWOSampler(seed=0)):
    study = optuna.create_study(direction="maximize", sampler=sampler)
    study.optimize(objective, n_trials=TRIALS)
    best = study.best_params
    settings = f"C={best['C']:.3g}, gamma={best['gamma']:.3g}, kernel={best['kernel']}"
    print(f"  {type(sampler).__name__:<20}{study.best_value:.4f}  {settings}", flush=True)
