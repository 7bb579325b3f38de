"""What users of TPE expect: its arguments, its storages, and word of any waste."""

import copy
import math
import pickle
import warnings

import optuna
import pytest
import sqlalchemy
from optuna.importance import FanovaImportanceEvaluator, get_param_importances

from optuna_spiders import SWOSampler
from tests.samplers.studies import params, plane
from tests.storages import open_storage


def run(objective, n_trials, sampler=None, **arguments):
    study = optuna.create_study(sampler=sampler or SWOSampler(seed=0), **arguments)
    study.optimize(objective, n_trials)
    return study


@pytest.mark.parametrize("count", [2, 13])
@pytest.mark.statistical
def test_startup_trials_are_blind_and_failed_ones_do_not_count(guided, count):
    def points(sign):
        sampler = guided.sampler(n_startup_trials=count)
        study = guided.run(lambda t: sign * plane(t) / (t.number > 0), count + 2, sampler=sampler)
        return params(study)

    down, up = points(1), points(-1)
    assert down[:-1] == up[:-1]
    assert down[-1] != up[-1]


def test_startup_trials_without_the_surrogate_and_none_at_all():
    options = {"seed": 0, "n_startup_trials": 30, "surrogate": False}
    down, up = (
        params(run(lambda t, s=s: s * plane(t), 32, SWOSampler(**options))) for s in (1, -1)
    )
    assert down[:30] == up[:30]
    assert down[30:] != up[30:]
    assert run(plane, 30, SWOSampler(seed=0, n_startup_trials=0)).best_value < 0.05


def disc(trial):
    return [(trial.params["x"] - 2) ** 2 + (trial.params["y"] - 1) ** 2 - 1]


def test_constraints_func_is_stored_as_tpe_stores_it_and_obeyed(bench):
    sampler = pickle.loads(pickle.dumps(bench.sampler(constraints_func=disc)))
    study = bench.run(plane, 45 * bench.effort, sampler=sampler)
    assert all(list(t.system_attrs["constraints"]) == disc(t) for t in study.trials)
    assert 9 <= min(t.values[0] for t in study.trials if disc(t)[0] <= 0) < 9.5


def test_constraints_func_skips_failed_trials_and_refuses_nan():
    study = optuna.create_study(sampler=SWOSampler(constraints_func=lambda trial: [math.nan]))
    study.optimize(lambda trial: plane(trial) / 0, 2, catch=(ZeroDivisionError,))
    with pytest.raises(ValueError, match="NaN"):
        study.optimize(plane, 1)
    assert study.trials[-1].system_attrs["constraints"] is None
    study.sampler = SWOSampler()
    study.optimize(plane, 8)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"multivariate": True}, "multivariate .*modelled together"),
        ({"constant_liar": True, "group": True}, "running trials.*conditional"),
        ({"gamma": len}, "use population_size"),
        ({"n_startup_trials": -1}, "n_startup_trials must be"),
        ({"constraints_func": [0]}, "constraints_func must be"),
        ({"no_such": 1}, "no_such"),
    ],
)
def test_an_argument_that_we_lack_is_explained(guided, arguments, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        guided.sampler(**arguments)


@pytest.mark.parametrize("name", ["population_size", "n_startup_trials"])
def test_a_start_above_the_budget_warns_at_the_users_line(name):
    with pytest.warns(UserWarning, match=f"random search. Lower {name}") as caught:
        SWOSampler(n_trials=40, **{name: 100})
    assert [each.filename for each in caught] == [__file__]


def test_a_used_up_space_warns_once():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        study = run(lambda trial: trial.suggest_int("n", 1, 6), 6)
        assert not caught
        study.optimize(lambda trial: trial.suggest_int("n", 1, 6), 5)
    assert ["has been tried" in str(each.message) for each in caught] == [True]


@pytest.mark.parametrize(("seed", "same"), [(None, False), (0, True)])
def test_reseeding_parts_copies_unless_a_seed_was_given(seed, same):
    twin = copy.deepcopy(sampler := SWOSampler(seed=seed))
    twin.reseed_rng()
    assert (params(run(plane, 2, sampler)) == params(run(plane, 2, twin))) == same


@pytest.mark.parametrize("added", [0, 20])
def test_a_deleted_and_recreated_study_starts_afresh(tmp_path, added):
    storage, sampler = (
        optuna.storages.get_storage(open_storage("sqlite", tmp_path)),
        SWOSampler(seed=0),
    )
    run(lambda trial: -plane(trial), 12, sampler, storage=storage, study_name="s")
    optuna.delete_study(study_name="s", storage=storage)
    again = optuna.create_study(storage=storage, study_name="s", sampler=sampler)
    straight, earlier = run(plane, 0), run(plane, added).trials
    for study in (again, straight):
        study.add_trials(earlier)
        study.optimize(plane, 12)
    assert params(again) == params(straight)


class Yardstick(optuna.samplers.TPESampler):
    """TPE. Before Optuna 5 it keeps no record with a trial, so there it is charged for one."""

    def before_trial(self, study, trial):
        if optuna.__version__.startswith("4."):
            study._storage.set_trial_system_attr(trial._trial_id, "record", 1)
        super().before_trial(study, trial)


@pytest.mark.parametrize("running", [0, 1, 2, 20])
def test_a_trial_needs_no_more_queries_than_tpes(tmp_path, running):
    def statements(sampler):
        storage, seen = open_storage("sqlite", tmp_path), []
        study = run(plane, 11, sampler, storage=storage)
        for _ in range(running):
            plane(study.ask())
        sqlalchemy.event.listen(storage.engine, "before_cursor_execute", lambda *_: seen.append(1))
        study.optimize(plane, 4)
        return len(seen)

    assert statements(SWOSampler(seed=0)) <= statements(Yardstick(seed=0))


def test_it_needs_only_the_storage_calls_that_tpe_needs():
    """MLflow's storage, for one, implements little more."""

    def calls(sampler):
        made, inner = set(), optuna.storages.InMemoryStorage()

        def recording(name):
            return lambda _, *a, **k: made.add(name) or getattr(inner, name)(*a, **k)

        names = [name for name in vars(optuna.storages.BaseStorage) if name[0] != "_"]
        storage = type(
            "Recording", (optuna.storages.BaseStorage,), {n: recording(n) for n in names}
        )
        study = run(plane, 12, sampler, storage=storage())
        for trial, value in [(t, plane(t)) for t in [study.ask() for _ in range(5)]]:
            study.tell(trial, value)
        optuna.load_study(study_name=None, storage=study._storage, sampler=sampler).optimize(
            plane, 2
        )
        return made

    assert calls(SWOSampler(seed=0)) <= calls(Yardstick(seed=0))


def test_a_study_goes_on_restarting_past_n_trials(caplog):
    caplog.set_level("DEBUG", "optuna_spiders")
    run(lambda trial: round(plane(trial), 2), 150, SWOSampler(seed=0, n_trials=20))
    assert "The search restarts" in caplog.text


def test_fanova_reads_our_studies_rightly():
    def objective(trial):
        weights = {"large": 10, "small": 1, "tiny": 0.01}
        return sum(w * (trial.suggest_float(name, -1, 1) - 0.3) ** 2 for name, w in weights.items())

    found = get_param_importances(run(objective, 60), evaluator=FanovaImportanceEvaluator(seed=0))
    assert list(found) == ["large", "small", "tiny"]
    assert found["large"] > 0.6
