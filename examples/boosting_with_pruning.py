"""Gradient boosting, with poor trials stopped early by a pruner."""

import optuna
from sklearn.datasets import load_diabetes
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.model_selection import train_test_split

from optuna_spiders import SWOSampler

X_train, X_valid, y_train, y_valid = train_test_split(
    *load_diabetes(return_X_y=True), random_state=1
)


def objective(trial: optuna.Trial) -> float:
    model = GradientBoostingRegressor(
        learning_rate=trial.suggest_float("learning_rate", 0.005, 1, log=True),
        max_depth=trial.suggest_int("max_depth", 1, 8),
        min_samples_leaf=trial.suggest_int("min_samples_leaf", 1, 60, log=True),
        subsample=trial.suggest_float("subsample", 0.3, 1),
        warm_start=True,
        random_state=0,
    )
    for trees in range(20, 101, 20):
        score = model.set_params(n_estimators=trees).fit(X_train, y_train).score(X_valid, y_valid)
        trial.report(score, trees)
        if trial.should_prune():
            raise optuna.TrialPruned
    return score


optuna.logging.set_verbosity(optuna.logging.WARNING)
study = optuna.create_study(
    direction="maximize", sampler=SWOSampler(seed=0), pruner=optuna.pruners.MedianPruner()
)
study.optimize(objective, n_trials=30)
pruned = study.get_trials(states=[optuna.trial.TrialState.PRUNED])
print(f"Best R2 {study.best_value:.3f}, with {study.best_params}; {len(pruned)} trials pruned")
