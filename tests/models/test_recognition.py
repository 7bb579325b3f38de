import json
from importlib import resources

import pytest

from optuna_spiders._models.catalogue import WITH_PRIORS, find_model
from optuna_spiders._models.learnt import get_best_values
from optuna_spiders._models.networks import NETWORK
from optuna_spiders._models.recognition import recognise


def models_of(names, **options):
    return {n: "|".join(match.parameters) for n, match in recognise(names, **options).items()}


@pytest.mark.parametrize(
    ("names", "model"),
    [
        ("num_leaves learning_rate", "lightgbm"),
        ("lambda_l1 lambda_l2 feature_fraction bagging_fraction min_data_in_leaf", "lightgbm"),
        ("eta gamma lambda alpha max_depth min_child_weight nrounds", "xgboost"),
        ("model__max_depth model__subsample model__gamma", "xgboost"),
        ("learning_rate max_leaf_nodes l2_regularization", "hist_gradient_boosting"),
        ("learning_rate n_estimators min_samples_leaf max_features", "gradient_boosting"),
        ("n_estimators max_depth min_samples_split max_features", "forest"),
        ("n_estimators max_depth learning_rate", "lightgbm|xgboost|gradient_boosting"),
        ("C gamma", "svm"),
        ("pipe__clf__C pipe__clf__kernel", "svm"),
        ("C penalty", "logistic_regression"),
        ("alpha l1_ratio", "elastic_net"),
        ("n_neighbors weights p", "neighbors"),
        ("alpha learning_rate_init", "mlp"),
        ("lr n_layers n_units_l0 dropout_l0 optimizer", NETWORK),
        ("learning_rate per_device_train_batch_size num_train_epochs warmup_ratio", NETWORK),
        ("model.optimizer.lr model.optimizer.weightDecay adam_beta1 one_minus_beta2 eps", NETWORK),
        ("units_0 Dropout_Rate label_smoothing momentum", NETWORK),
        ("svc_c", "svm"),
        ("ridge__alpha", "ridge"),
        ("max_depth_rf", "forest"),
        ("randomforestclassifier__max_depth", "forest"),
        ("xgb.learning_rate xgb.n_estimators", "xgboost"),
    ],
)
def test_a_model_is_recognised(names, model):
    assert models_of(names.split()) == dict.fromkeys(names.split(), model)


@pytest.mark.parametrize(
    "names",
    [
        *("gamma", "alpha", "learning_rate", "C", "num_leaves", "model__alpha", "x y z"),
        "learning_rate gamma batch_size gae_lambda",  # reinforcement learning
        "alpha gamma lambda eta epsilon c p",  # physics
        "kernel_ridge__alpha kernel_ridge__gamma",
        "max_depth min_samples_split min_samples_leaf",  # a single tree
        "n_neighbors min_dist metric",  # UMAP
        "a__C b__gamma",  # two different steps
        "C_decay gamma_decay",
    ],
)
def test_ambiguous_names_are_not(names):
    assert models_of(names.split()) == {}


@pytest.mark.parametrize(
    "names",
    [
        "learning_rate n_estimators max_depth",
        "learning_rate num_leaves drop_rate",  # LightGBM's dart
        "learning_rate depth l2_leaf_reg iterations",  # CatBoost
        "learning_rate max_depth min_child_weight subsample batch_size",
        "xgb__learning_rate net__dropout",
    ],
)
def test_boosting_is_not_taken_for_a_network(names):
    found = models_of(names.split())
    assert all(found.get(name) != NETWORK for name in names.split() if "learning_rate" in name)


@pytest.mark.parametrize("name", ["min_lr", "lr_decay", "bn_momentum", "kernel_size_l2", "color"])
def test_a_similar_name_is_no_parameter_of_a_network(name):
    assert list(models_of(["dropout", "batch_size", name])) == ["batch_size", "dropout"]


def test_lightgbms_alpha_is_no_penalty():
    assert "alpha" not in models_of(["num_leaves", "learning_rate", "alpha"])


def test_several_models_in_one_trial_are_told_apart():
    found = models_of(["a__C", "a__gamma", "n_estimators", "max_depth", "alpha", "l1_ratio", "x"])
    assert [*found.values()].count("svm") == 2
    assert (found["max_depth"], found["alpha"], len(found)) == ("forest", "elastic_net", 6)


def test_a_given_model_needs_no_second_name_but_leaves_other_models_alone():
    assert models_of(["gamma", "svc_gamma", "x"], model="xgboost") == {"gamma": "xgboost"}


def test_models_are_found_by_their_usual_titles():
    titles = ["LGBMRegressor", "random_forest", "SVC", "KNN", "HistGradientBoostingClassifier", ""]
    expected = ["lightgbm", "forest", "svm", "neighbors", "hist_gradient_boosting", None]
    assert [find_model(title) for title in titles] == expected


def test_the_data_file_is_small_credited_and_matches_the_catalogue():
    text = resources.files("optuna_spiders._models").joinpath("priors.json").read_text()
    stored = json.loads(text)
    assert len(text) < 100_000
    assert "UCI" in stored["sources"]
    assert len(stored["rows_by_table"]) >= 20
    assert stored["best_settings"].keys() == {*WITH_PRIORS, NETWORK}
    for title, model in WITH_PRIORS.items():
        for name, of in model.ranges.items():
            assert (values := get_best_values(title, name))
            if of.choices:
                assert set(values) <= set(of.choices)
            elif (title, name) == ("lightgbm on large tables", "learning_rate"):
                assert set(values) == {0.15}  # the settings were compared at one rate
            else:
                assert of.axis.low <= min(values) < max(values) <= of.axis.high
