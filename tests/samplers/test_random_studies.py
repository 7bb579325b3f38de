"""Studies drawn at random: small discrete programs, run in stages by a fickle user."""

import contextlib
import itertools
import math
import random

import optuna
import pytest
from optuna.samplers import PartialFixedSampler

import optuna_spiders
from tests.conftest import NAMES
from tests.samplers.studies import params


class Program:
    """`suggest(name, values)` drives it, so that its points can also be listed without Optuna."""

    def __init__(self, rng):
        self.choices = rng.choice([["p", "q", "r"], [0, False, None, "s"], [1, 1.0, 2, 3]])
        self.dependent, self.conditional, self.exits = (rng.random() < 0.5 for _ in range(3))
        self.bad = rng.choice([1e30, math.inf, math.nan, 5.0])
        self.high = 4

    def run(self, suggest):
        a = suggest("a", range(1, self.high + 1))
        b = suggest("b", range(1, (a if self.dependent else 3) + 1))
        if self.exits and a + b == 5:
            raise optuna.TrialPruned
        kind = self.choices.index(suggest("kind", self.choices))
        extra = suggest("extra", range(3)) if kind == 0 or not self.conditional else 1
        return self.bad if a == b == 1 else abs(a - 3) + b + kind / 3 + extra / 7

    def __call__(self, trial):
        def suggest(name, values):
            if isinstance(values, range):
                return trial.suggest_int(name, values[0], values[-1])
            return trial.suggest_categorical(name, values)

        value = self.run(suggest)
        return value if len(trial.study.directions) == 1 else (value, -trial.params["b"])

    def points(self, fixed):
        found = set()
        for places in itertools.product(range(self.high), range(self.high), range(4), range(3)):
            point = {}

            def suggest(name, values, places=places, point=point):
                point[name] = fixed.get(name, values[places[len(point)] % len(values)])
                return point[name]

            with contextlib.suppress(optuna.TrialPruned):
                self.run(suggest)
            found.add(frozenset(point.items()))
        return found


def play(seed, resumed):
    rng = random.Random(seed)
    program, options = Program(rng), {"seed": seed, "surrogate": rng.random() < 0.7}
    kind = getattr(optuna_spiders, f"{NAMES[seed % 6]}Sampler")
    study, sampler = (
        optuna.create_study(
            directions=rng.choices(["minimize", "maximize"], k=rng.choice([1, 1, 2]))
        ),
        kind(**options),
    )
    for stage in range(4):
        event = rng.choice(["fix", "enqueue", "widen", "narrow", "nothing"]) if stage else None
        fixed = {"a": rng.randint(2, 3)} if event in ("fix", "enqueue") else {}
        program.high = {"widen": program.high + 1, "narrow": 3}.get(event, program.high)
        possible = program.points(fixed)
        for _ in range(rng.randint(5, 9)):
            sampler = kind(**options) if resumed else sampler
            study.sampler = PartialFixedSampler(fixed, sampler) if event == "fix" else sampler
            if event == "enqueue":
                study.enqueue_trial(fixed)
            untried = possible - {frozenset(each.items()) for each in params(study)}
            study.optimize(program, 1)
            assert not untried or frozenset(params(study)[-1].items()) in untried
    return params(study)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(6))  # one for each algorithm
def test_no_point_repeats_while_others_remain_and_resuming_changes_nothing(seed):
    assert play(seed, resumed=True) == play(seed, resumed=False)
