import ast
import pickle
import subprocess
import sys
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
