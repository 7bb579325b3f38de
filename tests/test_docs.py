"""The README's and the docs' code, and the examples, run as they are."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest

import optuna_spiders
from optuna_spiders._cli.main import main
from tests.pv.test_read import CLEAN

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(autouse=True)
def in_a_folder_with_a_curve(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cell.csv").write_text(CLEAN)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_code_runs_and_its_links_lead_somewhere(page):
    text, names = page.read_text(encoding="utf-8"), {"__name__": "docs"}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        for line in re.findall(r"^optuna-spiders (.*)", code, re.MULTILINE):
            assert main(shlex.split(line)) == 0
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists()


@pytest.mark.parametrize(
    "example", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name
)
def test_an_example_runs(example, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(example)])
    runpy.run_path(str(example), run_name="__main__")
    assert "Best" in capsys.readouterr().out


def test_the_reference_has_every_public_name():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for module in (optuna_spiders, optuna_spiders.problems, optuna_spiders.pv):
        assert [name for name in module.__all__ if not re.search(rf"[`.]{name}\b", reference)] == []
