"""Builds the models that the live benchmarks train, and scores them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.stats import rankdata

_BINS = 32  # in place of 255, which on small tables is most of a booster's time
_SVM_ITERATIONS = 20_000  # a bound on the time of a fit that does not converge


def build(model: str, params: dict[str, Any], classes: bool) -> Any:
    """Return an unfitted model. One that has no classifier fits the classes as numbers."""
    from sklearn import ensemble, kernel_ridge, linear_model, neighbors, neural_network, svm, tree

    kind, params = "Classifier" if classes else "Regressor", dict(params)
    if model == "lightgbm":
        import lightgbm

        fixed = {"subsample_freq": 1, "verbose": -1, "n_jobs": 1, "max_bin": _BINS}
        return getattr(lightgbm, f"LGBM{kind}")(**fixed, **params)
    if model == "xgboost":
        import xgboost

        return getattr(xgboost, f"XGB{kind}")(n_jobs=1, max_bin=_BINS, **params)
    if model == "catboost":
        import catboost

        fixed = {"thread_count": 1, "border_count": _BINS, "allow_writing_files": False}
        return getattr(catboost, f"CatBoost{kind}")(verbose=False, **fixed, **params)
    if model == "svm":
        return (svm.SVC if classes else svm.SVR)(**{"max_iter": _SVM_ITERATIONS, **params})
    if model == "neighbors":
        return getattr(neighbors, f"KNeighbors{kind}")(algorithm="brute", **params)
    if model == "kernel_ridge":
        return kernel_ridge.KernelRidge(kernel="rbf", **params)
    if model == "logistic_regression":
        params |= {"solver": "saga", "tol": 1e-3}
    if model == "hist_gradient_boosting":
        params |= {"max_bins": _BINS, "early_stopping": False}
    if model == "mlp":
        params["hidden_layer_sizes"] = (params.pop("n_units"),) * params.pop("n_layers", 1)
    return {
        "hist_gradient_boosting": getattr(ensemble, f"HistGradientBoosting{kind}"),
        "gradient_boosting": getattr(ensemble, f"GradientBoosting{kind}"),
        "forest": getattr(ensemble, f"RandomForest{kind}"),
        "mlp": getattr(neural_network, f"MLP{kind}"),
        "tree": getattr(tree, f"DecisionTree{kind}"),
        "logistic_regression": linear_model.LogisticRegression,
        "elastic_net": linear_model.ElasticNet,
        "ridge": linear_model.Ridge,
    }[model](random_state=0, **params)


def loss_of(
    estimator: Any, loss: str, X: np.ndarray, y: np.ndarray, fitted: Any, tested: Any
) -> float:
    """Fit a model on some rows, and return its loss on others.

    `loss` is "squared error", "error", "auc" (for 1 - AUC) or "log loss". A model without
    probabilities is judged by 1 - AUC in place of the log loss.
    """
    try:
        estimator.fit(X[fitted], y[fitted])
    except ValueError:  # it diverged
        return math.inf
    X, y = X[tested], y[tested]
    if loss == "squared error":
        return float(np.mean((estimator.predict(X) - y) ** 2))
    if loss == "error":
        return float(np.mean((estimator.predict(X) > 0.5) != y))
    if not hasattr(estimator, "predict_proba"):
        predicted = getattr(estimator, "decision_function", estimator.predict)(X)
    else:
        predicted = estimator.predict_proba(X)[:, 1]
        if loss == "log loss":
            # Forests and neighbours predict exactly 0, where one row would decide the loss.
            return float(
                -np.log(np.maximum(np.where(y > 0, predicted, 1 - predicted), 1e-3)).mean()
            )
    return float(1 - (rankdata(predicted)[y > 0].mean() - (y.sum() + 1) / 2) / (y == 0).sum())
