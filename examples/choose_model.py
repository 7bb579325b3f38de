"""Choose among models, each with parameters of its own."""

from scipy.stats import loguniform, randint
from sklearn.datasets import load_wine
from sklearn.linear_model import RidgeClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from optuna_spiders import SpiderSearchCV

spaces = [
    {"model": [SVC()], "model__C": loguniform(1e-2, 1e3), "model__gamma": loguniform(1e-4, 10)},
    {"model": [RidgeClassifier()], "model__alpha": loguniform(1e-2, 1e4)},
    {"model": [KNeighborsClassifier()], "model__n_neighbors": randint(1, 40)},
]
pipeline = Pipeline([("scale", StandardScaler()), ("model", SVC())])
search = SpiderSearchCV(pipeline, spaces, n_iter=30, random_state=0).fit(
    *load_wine(return_X_y=True)
)
print(f"Best accuracy {search.best_score_:.3f}, with {search.best_estimator_['model']}")
