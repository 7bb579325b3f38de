import ast
import inspect
import pickle
import re
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import optuna_spiders
from tests.helpers import drive

PACKAGE = Path(optuna_spiders.__file__).parent
SEARCH = {"_base", "_algorithms", "_search"}
BELOW_APPLICATIONS = {"_base", "_engine", "_samplers", "_search", "_algorithms", "problems"}
MAY_IMPORT = {
    "_base": set(),
    "_algorithms": {"_base"},
    "_surrogate": {"_base"},
    "_search": {"_base", "_algorithms", "_surrogate"},
    "_engine": SEARCH,
    "_samplers": SEARCH | {"_surrogate"},
    "problems": {"_base"},
    "_support": BELOW_APPLICATIONS,
    **dict.fromkeys(["_search_cv", "_tuning", "_compare", "pv"], BELOW_APPLICATIONS | {"_support"}),
    "_cli": BELOW_APPLICATIONS | {"_support", "_tuning", "pv", "__version__"},
}
WITHOUT_OPTUNA = {"_base", "_algorithms", "_surrogate", "_search", "_engine", "pv"}


@pytest.mark.parametrize("layer", [path.parent.name for path in PACKAGE.glob("*/__init__.py")])
def test_imports_point_down_the_layers(layer):
    modules = set()
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                modules |= {tuple((prefix + each.name).split(".")[:2]) for each in node.names}
    assert {m[1] for m in modules if m[0] == "optuna_spiders"} - {layer} <= MAY_IMPORT[layer]
    assert layer not in WITHOUT_OPTUNA or "optuna" not in {module[0] for module in modules}


@pytest.mark.parametrize("module", [optuna_spiders, optuna_spiders.problems, optuna_spiders.pv])
def test_public_names_show_and_pickle_no_private_path(module):
    for each in filter(callable, (getattr(module, name) for name in module.__all__)):
        assert each.__module__ == module.__name__
        assert pickle.loads(pickle.dumps(each)) is each


def test_engines_and_samplers_pickle_nothing_private():
    opt = optuna_spiders.SWO([(0, 1)], max_evals=20)
    drive(opt, batches=5)
    assert b"optuna_spiders._" not in pickle.dumps([opt, optuna_spiders.SWOSampler()])


def test_importing_loads_nothing_heavy():
    script = "import sys; from optuna_spiders import SWOSampler, problems, pv; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "optuna" in loaded
    assert not loaded & {"sklearn", "pandas", "matplotlib", "scipy.stats"}


def test_every_public_name_exists():
    assert all(getattr(optuna_spiders, name) for name in optuna_spiders.__all__)
    assert not hasattr(optuna_spiders, "Optimizer")


@pytest.mark.parametrize("module", [optuna_spiders, optuna_spiders.problems, optuna_spiders.pv])
def test_help_shows_an_example_and_every_argument(module):
    borrowed = {"SpiderSearchCV", "read_curves", "suite", "Fit"}  # they point to another's
    for name in module.__all__:
        if callable(each := getattr(module, name)):
            text = inspect.getdoc(each)
            assert re.search(r"\n\n *\S.*\(.*\)", text), name
            arguments = () if name in borrowed else inspect.signature(each).parameters
            assert [a for a in arguments if f"{a}:" not in text] == [], name


def test_reprs_say_what_a_thing_is_and_how_far_it_has_come():
    opt = optuna_spiders.JSOA([(0, 1)] * 2, max_evals=9, seed=0, pheromone_threshold=0.2)
    opt.tell([0.5, 0.5], 3.0)
    assert repr(opt) == (
        "<JSOA of 2 variables (mode='adaptive', max_evals=9, pheromone_threshold=0.2): "
        "1 evaluations, best 3>"
    )
    sampler = optuna_spiders.SWOSampler(seed=4, surrogate=False)
    assert repr(sampler) == "SWOSampler(mode='adaptive', surrogate=False, seed=4)"


def test_the_literals_list_what_is_accepted():
    from optuna_spiders._engine.minimize import ENGINES, Method
    from optuna_spiders._search.settings import MODES, Mode
    from optuna_spiders.pv._fit import MODELS, Model

    assert list(map(typing.get_args, (Method, Mode, Model))) == [(*ENGINES,), MODES, (*MODELS,)]
