"""Tune gradient boosting with SWOSampler and with TPE, and say which did better.

Both get the same trials on the same seeds. The data are scikit-learn's diabetes set.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import optuna
from joblib import Parallel, delayed
from scipy.stats import sem
from sklearn.datasets import load_diabetes
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.model_selection import cross_val_score

from optuna_spiders import SWOSampler

SAMPLERS = {"SWOSampler": SWOSampler, "TPE": optuna.samplers.TPESampler}
X, y = load_diabetes(return_X_y=True)


def score(**settings: float) -> float:
    model = GradientBoostingRegressor(n_estimators=30, random_state=0, **settings)
    return cross_val_score(model, X, y, cv=3).mean()


def objective(trial: optuna.Trial) -> float:
    return score(
        learning_rate=trial.suggest_float("learning_rate", 1e-3, 1, log=True),
        max_depth=trial.suggest_int("max_depth", 1, 8),
        min_samples_leaf=trial.suggest_int("min_samples_leaf", 1, 100, log=True),
        subsample=trial.suggest_float("subsample", 0.2, 1),
        max_features=trial.suggest_float("max_features", 0.1, 1),
    )


def best_so_far(name: str, seed: int, trials: int) -> np.ndarray:
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(direction="maximize", sampler=SAMPLERS[name](seed=seed))
    study.optimize(objective, n_trials=trials)
    return np.maximum.accumulate([trial.value for trial in study.trials])


def verdict(leads: np.ndarray) -> str:
    if abs(leads.mean()) <= 2 * sem(leads):
        return "a tie: the difference is within two standard errors"
    return "SWOSampler is ahead" if leads.mean() > 0 else "TPE is ahead"


def draw(curves: dict[str, np.ndarray], default: float, title: str, path: str) -> None:
    figure, axes = plt.subplots(figsize=(6.4, 3.4), layout="constrained")
    for name, runs in curves.items():
        trials, mean, error = np.arange(1, runs.shape[1] + 1), runs.mean(axis=0), 2 * sem(runs)
        axes.plot(trials, mean, label=name)
        axes.fill_between(trials, mean - error, mean + error, alpha=0.2)
    axes.axhline(default, color="0.5", linestyle="--", label="untuned")
    axes.set(xlabel="Trials", ylabel="Best R2, with two standard errors", title=title)
    axes.set_ylim(bottom=default - 0.03, top=max(r.max() for r in curves.values()) + 0.005)
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--trials", type=int, default=25)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--picture", default="tuning.png")
    chosen = parser.parse_args()
    if chosen.seeds < 2 or chosen.trials < 1:
        parser.error("a standard error needs at least 2 seeds and 1 trial")
    print(f"Best cross-validated R2 in {chosen.trials} trials, over {chosen.seeds} seeds:")
    print(f"  {'Untuned':<12}{(default := score()):.4f}", flush=True)
    curves = {}
    for name in SAMPLERS:
        runs = (delayed(best_so_far)(name, seed, chosen.trials) for seed in range(chosen.seeds))
        curves[name] = np.array(Parallel(chosen.jobs)(runs))
        best = curves[name][:, -1]
        print(f"  {name:<12}{best.mean():.4f} +- {sem(best):.4f}", flush=True)
    leads = curves["SWOSampler"][:, -1] - curves["TPE"][:, -1]
    print(f"Our lead is {leads.mean():+.4f} +- {sem(leads):.4f}. Verdict: {verdict(leads)}.")
    draw(curves, default, f"Boosting on diabetes: {verdict(leads).split(':')[0]}", chosen.picture)
    print(f"Saved {chosen.picture}")


if __name__ == "__main__":
    main()
