"""SpiderSearchCV in place of RandomizedSearchCV, on an SVM pipeline."""

from scipy.stats import loguniform, randint
from sklearn.datasets import load_breast_cancer
from sklearn.decomposition import PCA
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from optuna_spiders import SpiderSearchCV

X_train, X_test, y_train, y_test = train_test_split(
    *load_breast_cancer(return_X_y=True), random_state=0
)
space = {
    "pca__n_components": randint(2, 30),
    "svc__C": loguniform(1e-2, 1e3),
    "svc__gamma": loguniform(1e-5, 1),
}
search = SpiderSearchCV(
    make_pipeline(StandardScaler(), PCA(), SVC()), space, n_iter=30, random_state=0
)
search.fit(X_train, y_train)
print(f"Best accuracy {search.best_score_:.3f}, with {search.best_params_}")
print(f"On held-out data: {search.score(X_test, y_test):.3f}")
