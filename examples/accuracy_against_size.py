"""Trade a random forest's accuracy against its size, and plot the front. Needs the plot extra."""

import matplotlib.pyplot as plt
import optuna
from sklearn.datasets import load_digits
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import train_test_split

from optuna_spiders import SWOSampler

X_train, X_valid, y_train, y_valid = train_test_split(*load_digits(return_X_y=True), random_state=0)


def objective(trial: optuna.Trial) -> tuple[float, int]:
    forest = RandomForestClassifier(
        n_estimators=trial.suggest_int("n_estimators", 1, 30, log=True),
        max_leaf_nodes=trial.suggest_int("max_leaf_nodes", 8, 200, log=True),
        max_features=trial.suggest_float("max_features", 0.03, 0.5, log=True),
        random_state=0,
    ).fit(X_train, y_train)
    return forest.score(X_valid, y_valid), sum(tree.tree_.node_count for tree in forest.estimators_)


optuna.logging.set_verbosity(optuna.logging.WARNING)
study = optuna.create_study(directions=["maximize", "minimize"], sampler=SWOSampler(seed=0))
study.optimize(objective, n_trials=40)
front = sorted((trial.values[1], trial.values[0]) for trial in study.best_trials)

figure, axes = plt.subplots(layout="constrained")
axes.plot(*zip(*(trial.values[::-1] for trial in study.trials), strict=True), ".", label="trials")
axes.step(*zip(*front, strict=True), "o-", where="post", label="front")
axes.set(xscale="log", xlabel="Nodes in the forest", ylabel="Validation accuracy")
axes.legend()
figure.savefig("front.png")
print("Best trade-offs, also drawn in front.png:")
for nodes, accuracy in front:
    print(f"{nodes:8.0f} nodes  {accuracy:.3f}")
