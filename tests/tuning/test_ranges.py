"""A tuning takes the user's ranges and variables, and its answer goes wherever it is needed."""

import optuna
import pytest

import optuna_spiders
from optuna_spiders import SWO, JSOASampler, compare, minimize, problems, tune_algorithm
from tests.conftest import NAMES

QUICK = {"mode": "paper", "max_evals": 100, "runs": 1, "validation_runs": 2, "seed": 0}


def test_recommended_goes_into_compare_an_engine_and_a_sampler():
    options = tune_algorithm("swo", "spring", n_trials=1, tr=0.5, **QUICK).recommended
    expected = minimize(problems.get("spring"), max_evals=200, seed=0, **options).fun
    for methods in (options, [options], {"tuned": options}, [("swo", options)]):
        assert compare(methods, "spring", runs=1, max_evals=200)["fun"].item() == expected
    assert SWO([(0, 1)], **options)._core.settings.options["tr"] == 0.5
    assert "tr=0.5" in repr(optuna_spiders.SWOSampler(**options))
    with pytest.raises(ValueError, match="use SWOSampler"):
        JSOASampler(**options)


@pytest.mark.parametrize("name", NAMES)
def test_every_engine_and_sampler_takes_its_own_method(name):
    assert len(getattr(optuna_spiders, name)([(0, 1)], method=name.lower()).ask(1)) == 1
    assert "method" not in repr(getattr(optuna_spiders, f"{name}Sampler")(method=name.lower()))


def test_the_users_ranges_hold_and_a_resume_must_have_the_same():
    ranges = {"tr": (0.4, 0.5), "population_size": (20, 30)}
    options = {"storage": optuna.storages.InMemoryStorage(), "n_trials": 6, **QUICK}
    trials = tune_algorithm("swo", "spring", ranges=ranges, **options).study.trials
    assert all(0.4 <= trial.params["tr"] <= 0.5 for trial in trials[1:])
    assert all(20 <= trial.params["population_size"] <= 30 for trial in trials[2:])
    with pytest.raises(ValueError, match="other ranges"):
        tune_algorithm("swo", "spring", ranges=ranges | {"tr": (0, 1)}, **options)


@pytest.mark.parametrize(
    ("ranges", "cause"),
    [
        ({"rt": (0, 1)}, "ranges has 'rt'"),
        ({"cr": (0, 1)}, "ranges has 'cr', which is fixed"),
        ({"tr": (0, 2)}, r"ranges\['tr'\] is \(0, 2\), but tr must"),
        ({"tr": (0.5, 0.1)}, "low < high"),
        ({"tr": 0.5}, "pair"),
        ({"population_size": (1, 9)}, "population_size must"),
    ],
)
def test_a_bad_range_names_its_cause(ranges, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        tune_algorithm("swo", "spring", ranges=ranges, cr=0.5, **QUICK)


def test_a_problem_may_have_named_variables():
    def fun(params):
        return (params["width"] - 2) ** 2 + (params["steel"] != "S355")

    space = {"width": (0, 5), "steel": ["S235", "S355"]}
    validation = tune_algorithm("swo", [(fun, space)], n_trials=2, **QUICK).validation
    options = {"mode": "paper", "max_evals": 100}
    values = [minimize(fun, space, seed=seed, **options).fun for seed in validation.seeds]
    assert validation.table.loc["fun", "stock_median"] == pytest.approx(sum(values) / 2)
