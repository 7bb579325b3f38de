"""Tune gradient boosting in one line, and compare that with the untuned model and two usual tools.

In the comparison, each search gets the same ranges and the same time on one core. Its best model is
then judged on rows that it has not seen. The data are scikit-learn's breast cancer set, which our
priors were not learnt on.
"""

import argparse
import time

import matplotlib.pyplot as plt
import optuna
import pandas as pd
from joblib import Parallel, cpu_count, delayed
from sklearn.base import BaseEstimator
from sklearn.datasets import load_breast_cancer
from sklearn.ensemble import HistGradientBoostingClassifier as Boosting
from sklearn.metrics import log_loss
from sklearn.model_selection import StratifiedKFold, cross_val_score
from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm

from optuna_spiders import SpiderSearchCV, diagnose, search_space

OURS, UNTUNED, SCORING = "SpiderSearchCV", "Untuned", "neg_log_loss"
PEERS = {"Optuna's TPE": optuna.samplers.TPESampler, "Random search": optuna.samplers.RandomSampler}
# The peers search our ranges, with the model's own number of rounds.
RANGES = {name: each for name, each in search_space(Boosting()).items() if name != "max_iter"}
X, y = load_breast_cancer(return_X_y=True)


def tune_with_peer(name: str, rows: list[int], seconds: float, seed: int) -> tuple[Boosting, int]:
    """Return a peer's refitted best model, and the number of candidates that it tried."""
    study = optuna.create_study(direction="maximize", sampler=PEERS[name](seed=seed))
    deadline = time.monotonic() + seconds
    while not study.trials or time.monotonic() < deadline:
        trial = study.ask(RANGES)
        model = Boosting(random_state=seed, **trial.params)
        study.tell(trial, cross_val_score(model, X[rows], y[rows], scoring=SCORING).mean())
    return Boosting(random_state=seed, **study.best_params).fit(X[rows], y[rows]), len(study.trials)


def tune(name: str, rows: list[int], seconds: float, seed: int) -> tuple[BaseEstimator, int]:
    """Return a method's fitted model, and the number of candidates that it tried."""
    if name in PEERS:
        return tune_with_peer(name, rows, seconds, seed)
    model = Boosting(random_state=seed)
    if name == UNTUNED:
        return model.fit(X[rows], y[rows]), 1
    search = SpiderSearchCV(model, scoring=SCORING, timeout=seconds, random_state=seed)
    return search.fit(X[rows], y[rows]), len(search.cv_results_["params"])


def judge(name: str, train: list[int], test: list[int], seconds: float, seed: int) -> dict:
    """Run one method on one split, and return its held-out loss."""
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    with threadpool_limits(1):
        started = time.monotonic()
        model, count = tune(name, train, seconds, seed)
        used, loss = time.monotonic() - started, log_loss(y[test], model.predict_proba(X[test]))
    return {"split": seed, "method": name, "loss": loss, "tried": count, "seconds": used}


def compare(splits: int, seconds: float, jobs: int) -> pd.DataFrame:
    """Return a row for each method on each split."""
    folds = StratifiedKFold(splits, shuffle=True, random_state=0).split(X, y)
    runs = [
        delayed(judge)(name, train, test, seconds, seed)
        for seed, (train, test) in enumerate(folds)
        for name in (OURS, *PEERS, UNTUNED)
    ]
    finished = Parallel(min(jobs, cpu_count()), return_as="generator")(runs)
    return pd.DataFrame(tqdm(finished, total=len(runs), unit="search"))


def verdict(leads: pd.Series) -> str:
    """Judge our leads on the splits. A mean within two standard errors of zero is a tie."""
    if abs(leads.mean()) <= 2 * leads.sem():
        return "ties with"
    return "beats" if leads.mean() > 0 else "loses to"


def draw(losses: pd.DataFrame, leads: pd.DataFrame, path: str) -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3), layout="constrained")
    left.barh(losses.columns, losses.mean(), xerr=losses.sem(), color=["C3", "C0", "C0", "0.6"])
    left.set_xlabel("Held-out log loss, with its standard error")
    labels = [f"{verdict(leads[name])} {name}" for name in leads]
    right.errorbar(leads.mean(), labels, xerr=2 * leads.sem(), fmt="o", color="C3")
    right.axvline(0, color="0.5")
    right.set(xlabel="Our lead, with two standard errors", ylim=(len(labels) - 0.5, -0.5))
    left.invert_yaxis()
    figure.suptitle(f"Boosting on the breast cancer data, over {len(losses)} splits")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--timeout", type=float, default=15, help="seconds for the first search")
    parser.add_argument("--splits", type=int, default=6)
    parser.add_argument("--seconds", type=float, default=3, help="for each search on a split")
    parser.add_argument("--jobs", type=int, default=2, help="the most searches to run at once")
    parser.add_argument("--picture", default="tuning.png")
    chosen = parser.parse_args()
    if not (2 <= chosen.splits <= 100 and min(chosen.timeout, chosen.seconds, chosen.jobs) > 0):
        parser.error("expected 2 to 100 splits, and times and jobs above 0")

    print(
        f"Tuning gradient boosting on the breast cancer data, for {chosen.timeout:g} s.", flush=True
    )
    model, options = Boosting(random_state=0), {"scoring": SCORING, "random_state": 0}
    with threadpool_limits(1):  # on so few rows, threads only slow the fits down
        search = SpiderSearchCV(model, timeout=chosen.timeout, progress=True, **options).fit(X, y)
    print(f"\n{diagnose(search)}\n")

    print(
        f"Comparing the tools at {chosen.seconds:g} s each, on {chosen.splits} splits.", flush=True
    )
    results = compare(chosen.splits, chosen.seconds, chosen.jobs)
    print(f"\n{'':<16}{'Held-out log loss':>18}{'Candidates':>12}{'Seconds':>9}")
    for name, each in results.groupby("method", sort=False):
        loss = f"{each['loss'].mean():.4f} +- {each['loss'].sem():.4f}"
        print(f"{name:<16}{loss:>18}{each['tried'].mean():>12.0f}{each['seconds'].mean():>9.1f}")
    losses = results.pivot_table("loss", "split", "method", sort=False)
    leads = losses.drop(columns=OURS).sub(losses[OURS], axis=0)
    print("\nOur lead, split by split. Within two standard errors it is a tie.")
    for name, lead in leads.items():
        print(f"  {OURS} {verdict(lead)} {name}: {lead.mean():+.4f} +- {lead.sem():.4f}")
    draw(losses, leads, chosen.picture)
    print(f"Saved {chosen.picture}")


if __name__ == "__main__":
    main()
