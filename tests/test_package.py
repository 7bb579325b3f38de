import ast
import doctest
import functools
import inspect
import pickle
import re
import subprocess
import sys
import typing
from collections import Counter
from pathlib import Path

import pytest

import optuna_spiders
from tests.conftest import NAMES
from tests.helpers import drive

PACKAGE = Path(optuna_spiders.__file__).parent
SHARED = {"_base", "_older_formats", "_processes"}
SEARCH = SHARED | {"_algorithms", "_search"}
BELOW_APPLICATIONS = SEARCH | {"_engine", "_samplers", "problems"}
MAY_IMPORT = {
    "_base": set(),
    **{layer: {"_base"} for layer in ("_older_formats", "_processes", "_algorithms", "_surrogate")},
    "_search": {"_base", "_algorithms", "_surrogate"},
    "_models": {"_base"},
    "_priors": {"_base", "_models"},
    "_engine": SEARCH | {"_priors"},
    "_samplers": SEARCH | {"_surrogate", "_priors"},
    "problems": {"_base", "_older_formats"},
    "_support": BELOW_APPLICATIONS,
    **dict.fromkeys(["_tuning", "_compare", "_lab", "pv"], BELOW_APPLICATIONS | {"_support"}),
    "_search_cv": BELOW_APPLICATIONS | {"_support", "_models", "_priors", "_surrogate"},
    "_diagnosis": BELOW_APPLICATIONS | {"_support", "_models", "_surrogate", "_search_cv"},
    "_cli": BELOW_APPLICATIONS | {"_support", "_tuning", "_lab", "_diagnosis", "pv", "__version__"},
}
WITHOUT_OPTUNA = SEARCH | {"_surrogate", "_models", "_priors", "_engine", "_lab", "pv"}


@pytest.mark.parametrize("layer", [path.parent.name for path in PACKAGE.glob("*/__init__.py")])
def test_imports_point_down_the_layers(layer):
    modules = set()
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(parse(path)):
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


def test_no_two_classes_have_the_same_name():
    nodes = (node for path in PACKAGE.rglob("*.py") for node in ast.walk(parse(path)))
    counts = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []


def test_importing_loads_nothing_heavy():
    script = "import sys; from optuna_spiders import SWOSampler, problems, pv; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "optuna" in loaded
    assert not loaded & {"sklearn", "pandas", "matplotlib", "scipy.stats"}


def test_every_public_name_exists():
    assert all(getattr(optuna_spiders, name) for name in optuna_spiders.__all__)
    assert not hasattr(optuna_spiders, "Optimizer")


PUBLIC = [
    each
    for module in (optuna_spiders, optuna_spiders.problems, optuna_spiders.pv)
    for name in module.__all__
    if callable(each := getattr(module, name))
]


@functools.cache
def parse(path):
    return ast.parse(path.read_text(encoding="utf-8"))


def find_definition(public):
    """The syntax tree of a public function or class, which is all that an editor sees."""
    folder = PACKAGE.joinpath(*public.__module__.split(".")[1:])
    found = [
        node
        for path in folder.rglob("*.py")
        for node in parse(path).body
        if getattr(node, "name", None) == public.__name__
        and "public" in map(ast.unparse, node.decorator_list)
    ]
    assert len(found) == 1
    return found[0]


@pytest.mark.parametrize("public", PUBLIC, ids=lambda each: each.__name__)
def test_the_source_documents_and_types_every_argument(public):
    text, arguments = (
        ast.get_docstring(find_definition(public)),
        inspect.signature(public).parameters,
    )
    assert text == inspect.getdoc(public)
    assert [a for a, each in arguments.items() if re.search(r"\bAny\b", each.annotation)] == []
    if public.__name__ not in ("read_curves", "Fit"):  # they point to another's arguments
        assert [a for a in arguments if f"{a}:" not in text] == []


@pytest.mark.parametrize("public", PUBLIC, ids=lambda each: each.__name__)
def test_the_docstrings_example_prints_what_it_shows(public, monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[1])
    example = doctest.DocTestParser().get_doctest(public.__doc__, {}, public.__name__, None, 0)
    assert any(each.want for each in example.examples)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


@pytest.mark.parametrize("suffix", ["", "Sampler"])
def test_the_six_classes_describe_their_shared_arguments_alike(suffix):
    def read_arguments(name):
        cls = getattr(optuna_spiders, name + suffix)
        section = inspect.getdoc(cls).split("Args:\n")[1].split("\n\n")[0]
        described = dict(re.findall(r"^    (\w+): (.*(?:\n        .*)*)", section, re.MULTILINE))
        for option, parameter in cls._algorithm.parameters.items():
            assert described.pop(option).split()[-2:] == ["Paper:", f"{parameter.paper}."]
        return described

    assert all(read_arguments(name) == read_arguments("SWO") for name in NAMES)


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
