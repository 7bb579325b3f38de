import contextlib
import json
import sqlite3
import uuid
from types import SimpleNamespace

import numpy as np
import optuna
import pytest
from numpy.testing import assert_allclose
from optuna.trial import TrialState

import optuna_spiders
from optuna_spiders import minimize, problems, tune_algorithm
from optuna_spiders._tuning import trials
from optuna_spiders._tuning.effects import has_effect
from optuna_spiders._tuning.pruning import LatestMeanPruner
from tests.helpers import bowl
from tests.storages import open_storage

pytestmark = pytest.mark.filterwarnings("ignore:Fresh seeds did not confirm")
SPHERE = problems.get("sphere", dim=3, shift=1)
SMALL = {
    "max_evals": 200,
    "n_trials": 4,
    "runs": 3,
    "validation_runs": 3,
    "seed": 0,
    "surrogate": False,
}


def outcomes(tuned):
    return [(trial.params, trial.value, trial.state) for trial in tuned.study.trials]


def test_it_finds_that_the_welded_beam_wants_a_high_cr():
    tuned = tune_algorithm(
        "swo",
        ["welded_beam"],
        mode="paper",
        max_evals=1500,
        population_size=30,  # 100 wasps have barely started by then
        n_trials=8,
        runs=2,
        validation_runs=8,
        seed=0,
    )
    assert tuned.study.trials[0].params == {"tr": 0.3, "cr": 0.2, "n_min": 20}
    assert tuned.best_params["cr"] > 0.7
    assert all(axes.lines for axes in tuned.plot().axes)  # no panel is hidden after a gain
    assert tuned.improved
    assert tuned.recommended == {
        "method": "swo",
        "mode": "paper",
        "population_size": 30,
        **tuned.best_params,
    }
    assert "Tuning helped" in str(tuned.validation)
    assert [axes.get_xlabel() for axes in tuned.plot().axes] == ["tr", "cr", "n_min"]


def test_poor_candidates_are_pruned_early():
    arguments = {**SMALL, "n_trials": 20, "runs": 4, "sampler": optuna.samplers.RandomSampler(0)}
    study = tune_algorithm("swo", [SPHERE], mode="paper", population_size=10, **arguments).study
    pruned = study.get_trials(states=[TrialState.PRUNED])
    assert len(pruned) >= 4
    assert all(trial.last_step < 3 and trial.value > study.best_value for trial in pruned)


def test_best_params_go_straight_into_every_interface(engine, mode):
    name = engine.__name__
    best = tune_algorithm(name, [SPHERE], mode=mode, **SMALL).best_params
    assert best.keys() == engine._algorithm.parameters.keys()
    engine(SPHERE.bounds, mode=mode, **best)
    getattr(optuna_spiders, f"{name}Sampler")(mode=mode, **best)
    assert minimize(SPHERE, method=name, mode=mode, max_evals=10, **best).success


def test_it_says_so_when_tuning_did_not_help():
    tuned = tune_algorithm("swo", [(lambda x: 1.0, [(0, 1)])], **SMALL)
    assert not tuned.validation.improved
    assert "did not help" in tuned.validation.message
    assert tuned.recommended == {"method": "swo", "mode": "adaptive", "surrogate": False}
    assert "no effect" in str(tuned)
    with pytest.warns(UserWarning, match="use recommended"):
        assert tuned.best_params == {"tr": None, "cr": None, "n_min": None}


def test_a_tuning_of_pure_noise_recommends_the_defaults():
    def improved(seed):
        rng, small = np.random.default_rng(seed), {"max_evals": 10, "validation_runs": 12}
        noise = (lambda x: rng.normal(), [(0, 1)])
        return tune_algorithm(
            "swo", [noise], mode="paper", **SMALL | small | {"seed": seed}
        ).improved

    assert sum(map(improved, range(10))) <= 1


def test_a_weak_effect_shows_beside_a_strong_one_and_noise_shows_none():
    found = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        strong, weak, _ = (settings := rng.random((50, 3))).T
        scores = 5 * strong + 3 * (weak - 0.5) ** 2 + rng.normal(0, 0.1, 50)
        found.append([has_effect(settings, scores, column) for column in range(3)])
    strong, weak, idle = np.sum(found, axis=0)
    assert strong == 20
    assert weak >= 18
    assert idle <= 2


def test_a_timeout_gives_a_validated_answer():
    tuned = tune_algorithm("swo", [SPHERE], **SMALL | {"n_trials": 500, "timeout": 1e-3})
    assert len(tuned.study.trials) == 1
    assert (len(tuned.validation.seeds), tuned.improved) == (3, False)


def test_what_is_tuned_is_what_recommended_runs():
    tuned = tune_algorithm("jsoa", [SPHERE], mode="paper", population_size=7, **SMALL)
    runs = [
        minimize(SPHERE, max_evals=200, seed=s, **tuned.recommended) for s in tuned.validation.seeds
    ]
    assert np.median([run.fun for run in runs]) == tuned.validation.table["stock_median"].item()


def test_candidates_share_seeds_and_validation_has_its_own(monkeypatch):
    seeds, run = [], trials._run
    monkeypatch.setattr(
        trials,
        "_run",
        lambda problem, seed, arguments: seeds.append(seed) or run(problem, seed, arguments),
    )
    tuned = tune_algorithm("swo", [SPHERE], **SMALL)
    shared, fresh = set(seeds[:3]), set(tuned.validation.seeds)
    assert min(seeds.count(seed) for seed in shared) >= 4
    first = min(map(seeds.index, fresh))
    assert set(seeds[first:]) == fresh  # neither the study nor the race has seen them
    assert len(shared) == len(fresh) == 3


def test_a_problems_scale_and_offset_do_not_matter():
    def values(scale, offset):
        scaled = (lambda x: scale * bowl(x) + offset, [(-5, 5)] * 2)
        sampler = optuna.samplers.RandomSampler(0)
        tuned = tune_algorithm("swo", [SPHERE, scaled], mode="paper", sampler=sampler, **SMALL)
        return [trial.value for trial in tuned.study.trials]

    assert_allclose(values(1e9, -5e9), values(1, 0), rtol=1e-6)


def test_one_infeasible_run_ranks_behind_any_feasible_ones():
    scale = np.array([[0.0, 1]])
    dreadful, tainted = np.tile([1e300, 0], (50, 1, 1)), np.tile([-1e300, 0], (50, 1, 1))
    tainted[0, 0, 1] = 1e-9
    assert (
        trials.score_outcomes(dreadful, scale).mean() < trials.score_outcomes(tainted, scale).mean()
    )


def test_storage_resumes_and_processes_change_nothing(tmp_path):
    arguments = {**SMALL, "n_trials": 9, "mode": "paper", "tr": 0.5}
    stored = {**arguments, "storage": f"sqlite:///{tmp_path / 'tuning.db'}"}
    straight = tune_algorithm("swo", [SPHERE], **arguments)
    tune_algorithm("swo", [SPHERE], **{**stored, "n_trials": 5})
    assert outcomes(
        tune_algorithm("swo", [SPHERE], n_jobs=2, **{**stored, "seed": None})
    ) == outcomes(straight)
    assert "tr" not in straight.best_params
    with pytest.raises(ValueError, match="other max_evals"):
        tune_algorithm("swo", [SPHERE], **{**stored, "max_evals": 300})
    with pytest.raises(ValueError, match="other problems"):
        tune_algorithm("swo", [problems.get("sphere", dim=3, shift=2)], **stored)


def test_progress_is_shown(capsys):
    tune_algorithm("jsoa", SPHERE, progress=True, **SMALL)
    assert "4/4" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"problems": []}, "empty"),
        ({"problems": [3]}, "each of problems"),
        ({"n_trials": 0}, "n_trials"),
        ({"sampler": "tpe"}, "sampler"),
        ({"method": "jsoa", "pheromone_threshold": 0.2}, "none is left"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        tune_algorithm(**{"method": "swo", "problems": [SPHERE], **SMALL, **arguments})


def test_one_lucky_first_run_keeps_no_setting_alive():
    study = optuna.create_study(pruner=LatestMeanPruner())
    for _ in range(4):
        study.add_trial(optuna.create_trial(value=0, intermediate_values={0: 0, 1: 0}))
    trial = study.ask()
    trial.report(-5, 0)
    assert not trial.should_prune()
    trial.report(1, 1)
    assert trial.should_prune()


@pytest.mark.parametrize("fixed", [{"procreation_max": 0.3}, {"mutation_min": 0.9}])
def test_one_end_of_a_schedule_may_be_fixed(fixed):
    best = tune_algorithm("mbwo", [SPHERE], mode="paper", **SMALL, **fixed).best_params
    assert best["procreation_min"] <= fixed.get("procreation_max", 1)
    assert best["mutation_max"] >= fixed.get("mutation_min", 0)


def test_fronts_are_tuned_by_hypervolume():
    tuned = tune_algorithm("swo", [problems.get("zdt1", dim=3)], **SMALL)
    assert -0.877 < tuned.validation.table["stock_median"].item() < -0.5


def test_a_resumed_tuning_judges_its_timeout_by_the_time_of_a_run(monkeypatch):
    """The clock counts runs, so that the machine's speed does not matter."""
    clock, run = [0.0], trials._run

    def counted(*arguments):
        clock[0] += 1
        return run(*arguments)

    monkeypatch.setattr(trials, "_run", counted)
    for module in ("trials", "tune"):
        monkeypatch.setattr(
            f"optuna_spiders._tuning.{module}.time", SimpleNamespace(monotonic=lambda: clock[0])
        )
    task = {"mode": "paper", "max_evals": 120, "seed": 0, "runs": 2, "validation_runs": 200}
    task |= {"n_trials": 100, "storage": optuna.storages.InMemoryStorage(), "timeout": 60}
    counts = [0]
    for _ in range(3):
        start = clock[0]
        counts.append(len(tune_algorithm("swo", [SPHERE], **task).study.trials))
        assert clock[0] - start <= 60
    assert np.diff(counts).min() >= 10


@pytest.mark.parametrize("kind", ["sqlite", "mariadb"])
def test_what_a_tuning_stores_suits_every_database(tmp_path, kind):
    task = {"max_evals": 10, "n_trials": 2, "runs": 1, "seed": 0, "surrogate": np.False_}
    task |= {"storage": open_storage(kind, tmp_path), "study_name": uuid.uuid4().hex}
    wide = problems.get("sphere", dim=2000)  # its best points take more than one attribute
    study = tune_algorithm("swo", [wide], validation_runs=2, **task).study
    sizes = [len(json.dumps(each)) for each in study.user_attrs.values()]
    assert max(sizes) <= 65_535 < sum(sizes)
    study = tune_algorithm("swo", [wide], validation_runs=2, **task | {"n_trials": 5}).study
    with contextlib.closing(sqlite3.connect(":memory:")) as database:
        assert study.trials_dataframe().drop(columns="duration").to_sql("trials", database) == 5
