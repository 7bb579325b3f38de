"""Tune a support vector machine on scikit-learn's digits, with Optuna and SWOSampler."""

import optuna
from sklearn.datasets import load_digits
from sklearn.model_selection import cross_val_score
from sklearn.svm import SVC

from optuna_spiders import SWOSampler

X, y = load_digits(return_X_y=True)


def objective(trial: optuna.Trial) -> float:
    model = SVC(
        C=trial.suggest_float("C", 1e-2, 1e3, log=True),
        gamma=trial.suggest_float("gamma", 1e-6, 1e-1, log=True),
        kernel=trial.suggest_categorical("kernel", ["rbf", "poly"]),
    )
    return cross_val_score(model, X, y, cv=3).mean()


optuna.logging.set_verbosity(optuna.logging.WARNING)
study = optuna.create_study(direction="maximize", sampler=SWOSampler(seed=0))
study.optimize(objective, n_trials=30, show_progress_bar=True)
print(f"Best accuracy {study.best_value:.4f}, with {study.best_params}")
