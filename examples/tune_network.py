"""Tune a small neural network under Optuna's default pruner, beside TPE and random search.

Each search gets the same number of epochs. Its best network is then judged on images that it has
not seen. The data are scikit-learn's handwritten digits, which our priors were not learnt on.
"""

import argparse
import math
import warnings

import matplotlib.pyplot as plt
import numpy as np
import optuna
import pandas as pd
from joblib import Parallel, cpu_count, delayed
from sklearn.datasets import load_digits
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier
from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm

from optuna_spiders import SWOSampler

OURS = "SWOSampler"
SAMPLERS = {
    OURS: SWOSampler,
    "Optuna's TPE": optuna.samplers.TPESampler,
    "Random search": optuna.samplers.RandomSampler,
}
EPOCHS = 10  # of a training that is not pruned
X, y = load_digits(return_X_y=True)
X, DIGITS = (X / 16).astype(np.float32), np.arange(10)


def build_network(trial: optuna.Trial, seed: int) -> MLPClassifier:
    layers = trial.suggest_int("n_layers", 1, 3)
    return MLPClassifier(
        [trial.suggest_int(f"n_units_l{i}", 8, 128, log=True) for i in range(layers)],
        activation=trial.suggest_categorical("activation", ["relu", "tanh", "logistic"]),
        solver=trial.suggest_categorical("optimizer", ["adam", "sgd"]),
        learning_rate_init=trial.suggest_float("lr", 1e-5, 1e-1, log=True),
        alpha=trial.suggest_float("weight_decay", 1e-6, 1e-1, log=True),
        batch_size=trial.suggest_categorical("batch_size", [32, 64, 128, 256]),
        random_state=np.random.RandomState([seed, trial.number]),
    )


def measure_loss(network: MLPClassifier, rows: np.ndarray) -> float:
    return log_loss(y[rows], network.predict_proba(X[rows]), labels=DIGITS)


def tune(name: str, seed: int, budget: int) -> list[dict]:
    """Run one search, and return a row for each trial that completed within `budget` epochs."""
    rest, test = train_test_split(np.arange(len(y)), test_size=0.3, random_state=seed, stratify=y)
    train, validation = train_test_split(rest, test_size=0.4, random_state=seed, stratify=y[rest])
    study, rows, used = optuna.create_study(sampler=SAMPLERS[name](seed=seed)), [], 0

    def objective(trial: optuna.Trial) -> float:
        nonlocal used
        network = build_network(trial, seed)
        for epoch in range(EPOCHS):
            if used == budget:
                study.stop()
                raise optuna.TrialPruned
            used += 1
            network.partial_fit(X[train], y[train], classes=DIGITS)
            loss = measure_loss(network, validation)
            trial.report(loss, epoch)
            if trial.should_prune():
                raise optuna.TrialPruned
        held_out = {
            "loss": measure_loss(network, test),
            "accuracy": network.score(X[test], y[test]),
        }
        rows.append({"method": name, "seed": seed, "epochs": used, "validation": loss, **held_out})
        return loss

    study.optimize(objective, catch=ValueError)  # scikit-learn raises it if the weights diverge
    return rows


def tune_quietly(name: str, seed: int, budget: int) -> list[dict]:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return tune(name, seed, budget)


def compare(seeds: int, budget: int, jobs: int) -> pd.DataFrame:
    """Return a row for each completed trial of each method and seed."""
    runs = [delayed(tune_quietly)(name, seed, budget) for seed in range(seeds) for name in SAMPLERS]
    finished = Parallel(min(jobs, cpu_count()), return_as="generator")(runs)
    return pd.DataFrame([row for rows in tqdm(finished, total=len(runs)) for row in rows])


def find_best(trials: pd.DataFrame, epochs: float = math.inf) -> pd.DataFrame:
    """Return each search's best trial on the validation images, within so many epochs."""
    within = trials[trials["epochs"] <= epochs]
    return within.loc[within.groupby(["method", "seed"], sort=False)["validation"].idxmin()]


def verdict(leads: pd.Series) -> str:
    """Judge our leads on the seeds. A mean within two standard errors of zero is a tie."""
    if abs(leads.mean()) <= 2 * leads.sem():
        return "ties with"
    return "beats" if leads.mean() > 0 else "loses to"


def draw(trials: pd.DataFrame, leads: pd.DataFrame, budget: int, path: str) -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
    marks = range(EPOCHS, budget + 1, EPOCHS)
    so_far = pd.concat(find_best(trials, mark).assign(epochs=mark) for mark in marks)
    for name, colour in zip(SAMPLERS, ["C3", "C0", "0.5"], strict=True):
        losses = so_far[so_far["method"] == name].groupby("epochs")["loss"]
        mean, error = losses.mean(), losses.sem()
        left.plot(mean, color=colour, label=name)
        left.fill_between(mean.index, mean - error, mean + error, color=colour, alpha=0.2, lw=0)
    left.set(xlabel="Epochs used", ylabel="Held-out log loss", yscale="log")
    left.legend()
    labels = [f"{verdict(leads[name])} {name}" for name in leads]
    right.errorbar(leads.mean(), labels, xerr=2 * leads.sem(), fmt="o", color="C3")
    right.axvline(0, color="0.5")
    right.set(xlabel="Our final lead, with two standard errors", ylim=(len(labels) - 0.5, -0.5))
    figure.suptitle(f"A network on the handwritten digits, over {len(leads)} seeds")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--epochs", type=int, default=15 * EPOCHS, help="for each search")
    parser.add_argument("--jobs", type=int, default=2, help="the most searches to run at once")
    parser.add_argument("--picture", default="network.png")
    chosen = parser.parse_args()
    if chosen.seeds < 2 or chosen.epochs < 2 * EPOCHS or chosen.jobs < 1:
        parser.error(f"expected at least 2 seeds, {2 * EPOCHS} epochs and 1 job")

    print(f"Tuning a network on the digits: {chosen.seeds} seeds of {chosen.epochs} epochs each.")
    trials = compare(chosen.seeds, chosen.epochs, chosen.jobs)
    best = find_best(trials)
    print(f"\n{'Held out':<16}{'Log loss':>16}{'Accuracy':>18}{'Worst accuracy':>17}")
    for name, each in best.groupby("method", sort=False):
        loss, accuracy = (
            f"{each[c].mean():.3f} +- {each[c].sem():.3f}" for c in ("loss", "accuracy")
        )
        print(f"{name:<16}{loss:>16}{accuracy:>18}{each['accuracy'].min():>17.3f}")
    losses = best.pivot_table("loss", "seed", "method", sort=False)
    leads = losses.drop(columns=OURS).sub(losses[OURS], axis=0)
    print("\nOur lead in log loss, seed by seed. Within two standard errors it is a tie.")
    for name, lead in leads.items():
        print(f"  {OURS} {verdict(lead)} {name}: {lead.mean():+.3f} +- {lead.sem():.3f}")
    draw(trials, leads, chosen.epochs, chosen.picture)
    print(f"Saved {chosen.picture}")


if __name__ == "__main__":
    main()
