"""Tune gradient boosting in one line, beside the untuned model and two usual tools.

Each search gets the same ranges and the same time on one core. Its best model is then judged on
rows that it has not seen. The data are scikit-learn's breast cancer set, which our priors were not
learnt on.
"""

import argparse
import time

import matplotlib.pyplot as plt
import optuna
import pandas as pd
from sklearn.datasets import load_breast_cancer
from sklearn.ensemble import HistGradientBoostingClassifier as Boosting
from sklearn.metrics import log_loss
from sklearn.model_selection import StratifiedKFold, cross_val_score
from threadpoolctl import threadpool_limits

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


def run_split(train: list[int], test: list[int], seconds: float, seed: int) -> tuple[list, object]:
    """Return a row of results for each method, and our fitted search."""
    model, results = Boosting(random_state=seed), []
    search = SpiderSearchCV(
        model, scoring=SCORING, timeout=seconds, progress=True, random_state=seed
    )
    for name in (OURS, *PEERS, UNTUNED):
        started = time.monotonic()
        if name == OURS:
            fitted, count = search.fit(X[train], y[train]), len(search.cv_results_["params"])
        elif name == UNTUNED:
            fitted, count = model.fit(X[train], y[train]), 1
        else:
            fitted, count = tune_with_peer(name, train, seconds, seed)
        used, loss = time.monotonic() - started, log_loss(y[test], fitted.predict_proba(X[test]))
        results.append(
            {"split": seed, "method": name, "loss": loss, "tried": count, "seconds": used}
        )
    return results, search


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
    parser.add_argument("--splits", type=int, default=6)
    parser.add_argument("--seconds", type=float, default=3, help="for each search")
    parser.add_argument("--picture", default="tuning.png")
    chosen = parser.parse_args()
    if not (2 <= chosen.splits <= 100 and chosen.seconds > 0):
        parser.error("expected 2 to 100 splits, and more than 0 seconds")
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    print(f"Tuning gradient boosting for {chosen.seconds:g} s with each of three tools.")
    splits, rows = StratifiedKFold(chosen.splits, shuffle=True, random_state=0).split(X, y), []
    for seed, (train, test) in enumerate(splits):
        print(f"Split {seed + 1} of {chosen.splits}", flush=True)
        with threadpool_limits(1):
            found, search = run_split(train, test, chosen.seconds, seed)
        rows += found
    results = pd.DataFrame(rows)
    print(f"\n{'':<16}{'Held-out log loss':>18}{'Candidates':>12}{'Seconds':>9}")
    for name, each in results.groupby("method", sort=False):
        loss = f"{each['loss'].mean():.4f} +- {each['loss'].sem():.4f}"
        print(f"{name:<16}{loss:>18}{each['tried'].mean():>12.0f}{each['seconds'].mean():>9.1f}")
    losses = results.pivot_table("loss", "split", "method", sort=False)
    leads = losses.drop(columns=OURS).sub(losses[OURS], axis=0)
    print("\nOur lead, split by split. Within two standard errors it is a tie.")
    for name, lead in leads.items():
        print(f"  {OURS} {verdict(lead)} {name}: {lead.mean():+.4f} +- {lead.sem():.4f}")
    print(f"\nWhat diagnose says about the last split's search:\n\n{diagnose(search)}\n")
    draw(losses, leads, chosen.picture)
    print(f"Saved {chosen.picture}")


if __name__ == "__main__":
    main()
