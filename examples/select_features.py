"""Choose features with one bit for each, beside SequentialFeatureSelector at equal fits."""

import sys

import numpy as np
from scipy.optimize import LinearConstraint
from sklearn.datasets import load_breast_cancer
from sklearn.feature_selection import SequentialFeatureSelector
from sklearn.model_selection import cross_val_score, train_test_split
from sklearn.naive_bayes import GaussianNB

from optuna_spiders import minimize

MOST = int(sys.argv[1]) if len(sys.argv) > 1 else 6  # features


def select(seed: int) -> dict[str, tuple[float, np.ndarray]]:
    """Each method's accuracy on held-out data, and the features that it kept."""
    X, y = load_breast_cancer(return_X_y=True)
    X, X_test, y, y_test = train_test_split(X, y, test_size=0.4, random_state=seed)
    count = X.shape[1]

    def error(bits: np.ndarray) -> float:
        return 1 - cross_val_score(GaussianNB(), X[:, bits > 0], y, cv=3).mean()

    forward = SequentialFeatureSelector(GaussianNB(), n_features_to_select=MOST, cv=3).fit(X, y)
    result = minimize(
        error,
        [(0, 1)] * count,
        integrality=True,
        constraints=LinearConstraint(np.ones(count), 1, MOST, keep_feasible=True),
        max_evals=sum(range(count - MOST + 1, count + 1)),  # the subsets that `forward` tried
        seed=seed,
    )
    masks = {"All features": np.full(count, True), "Forward selection": forward.get_support()}
    masks["SWO"] = result.x > 0
    return {
        name: (GaussianNB().fit(X[:, kept], y).score(X_test[:, kept], y_test), kept)
        for name, kept in masks.items()
    }


if __name__ == "__main__":
    print("Best subsets' accuracy on held-out data, for one split:")
    for name, (accuracy, kept) in select(seed=0).items():
        print(f"  {name:<20}{accuracy:.3f} with {kept.sum()} features")
