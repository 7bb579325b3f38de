"""The README's and the docs' code, and the examples, run as they are."""

import glob
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import optuna_spiders
from optuna_spiders._cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
HUB = ROOT / "examples" / "optunahub" / "package" / "samplers" / "spiders" / "README.md"
SHORT = {
    "tune_model.py": "--splits 2 --seconds 0.1",
    "tune_swo.py": "4",
    "lab_campaign.py": "1",
}
pytestmark = pytest.mark.filterwarnings("error::FutureWarning", "error::DeprecationWarning")


@pytest.fixture(autouse=True)
def in_a_clone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")


@pytest.mark.parametrize("page", [*PAGES, HUB], ids=lambda page: page.name)
def test_a_pages_code_runs_and_its_links_lead_somewhere(page):
    text, names = page.read_text(encoding="utf-8"), {"__name__": "docs"}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        for line in re.findall(r"^optuna-spiders (.*)", code, re.MULTILINE):
            words = [found for word in shlex.split(line) for found in glob.glob(word) or [word]]
            assert main(words) == 0
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists()


@pytest.mark.parametrize(
    "example", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name
)
def test_an_example_runs(example, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(example), *SHORT.get(example.name, "").split()])
    runpy.run_path(str(example), run_name="__main__")
    assert "Best" in capsys.readouterr().out


def test_the_reference_has_every_public_name():
    reference = (ROOT / "docs" / "reference" / "api.md").read_text(encoding="utf-8")
    assert set(optuna_spiders.__all__) <= set(re.findall(r"::: optuna_spiders\.(\w+)", reference))


@pytest.mark.parametrize(
    ("leads", "words"),
    [([1, 2, 3], "SWOSampler is"), ([-1, -2, -3], "TPE is"), ([3, 3, -1], "a tie")],
)
def test_the_first_command_calls_two_standard_errors_a_tie(leads, words):
    assert runpy.run_path("examples/tune_model.py")["verdict"](np.array(leads)).startswith(words)


def test_the_optunahub_package_has_its_front_matter_and_licence():
    matter = yaml.safe_load(HUB.read_text(encoding="utf-8").split("---")[1])
    assert list(matter) == ["author", "title", "description", "tags", "optuna_versions", "license"]
    assert (HUB.parent / "LICENSE").read_text() == (ROOT / "LICENSE").read_text()


def test_the_citation_refers_to_the_five_papers():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert len({each["title"] for each in citation["references"]}) == 5
