import re
import subprocess
import sys
from pathlib import Path

import pytest

import optuna_spiders

PACKAGE = Path(optuna_spiders.__file__).parent
HELPERS = {"_arrays", "_checks", "_diode"}


@pytest.mark.parametrize(
    ("layer", "allowed", "optuna_allowed"),
    [
        ("_algorithms", set(), False),
        ("_engine", {"_algorithms"}, False),
        ("_samplers", {"_algorithms", "_engine"}, True),
        ("problems", set(), True),
    ],
)
def test_imports_point_down_the_layers(layer, allowed, optuna_allowed):
    source = "\n".join(path.read_text() for path in (PACKAGE / layer).glob("*.py"))
    used = set(re.findall(r"^\s*from optuna_spiders(?:\.| import )(\w+)", source, re.MULTILINE))
    assert used - HELPERS == {layer, *allowed}
    assert optuna_allowed or not re.search(r"(from|import) optuna\b", source)


def test_importing_loads_nothing_heavy():
    script = "import sys; from optuna_spiders import SWOSampler, problems, pv; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "optuna" in loaded
    assert not loaded & {"sklearn", "pandas", "matplotlib", "scipy.stats"}


def test_every_public_name_exists():
    assert all(getattr(optuna_spiders, name) for name in optuna_spiders.__all__)
    assert not hasattr(optuna_spiders, "Optimizer")
