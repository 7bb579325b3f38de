"""The README's and the docs' code, and the examples, run as they are.

`python -m tests.test_docs [PAGE ...]` writes into the pages what their code prints. Its numbers
must match too, unless the line `<!-- varies -->` says that they depend on time or on rounding.
"""

import contextlib
import glob
import io
import re
import runpy
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd
import pytest
import yaml

import optuna_spiders
from optuna_spiders._cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
HUB = ROOT / "examples" / "optunahub" / "package" / "samplers" / "spiders" / "README.md"
SHORT = {
    "tune_model.py": "--timeout 0.1 --splits 2 --seconds 0.1 --jobs 1",
    "tune_network.py": "--seeds 2 --epochs 20 --jobs 1",
    "tune_swo.py": "4 500",
    "lab_campaign.py": "1",
    "select_features.py": "2",
}
BLOCK = re.compile(
    r"^```(?P<language>\w+)\n(?P<code>.*?)^```\n"
    r"(\n(?P<varies><!-- varies -->\n)?```text\n(?P<output>.*?)^```)?",
    re.MULTILINE | re.DOTALL,
)
NUMBER = re.compile(r"[-+]?\d+(?:\.\d*)?(?:e[-+]?\d+)?")
pytestmark = pytest.mark.filterwarnings("error::FutureWarning", "error::DeprecationWarning")


@pytest.fixture(autouse=True)
def in_a_clone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")


def run_blocks(page):
    """Run a page's code. Yield each block that shows its output, with what it really printed."""
    names = {"__name__": "docs"}
    for block in BLOCK.finditer(page.read_text(encoding="utf-8")):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            if block["language"] == "python":
                exec(compile(block["code"], str(page), "exec"), names)
            for line in re.findall(r"^optuna-spiders (.*)", block["code"], re.MULTILINE):
                words = [found for word in shlex.split(line) for found in glob.glob(word) or [word]]
                assert main(words) == 0
        if block["output"] is not None:
            yield block, re.sub(r" +\n", "\n", printed.getvalue())


def list_words(text):
    """The text without its numbers and bars."""
    return NUMBER.sub(" ", text).replace("#", " ").split()


def list_numbers(text):
    return [float(each) for each in NUMBER.findall(text)]


@pytest.mark.parametrize("page", [*PAGES, HUB], ids=lambda page: page.name)
def test_a_pages_code_prints_what_it_shows_and_its_links_lead_somewhere(page):
    for block, printed in run_blocks(page):
        assert printed.strip()
        assert list_words(printed) == list_words(block["output"])
        if not block["varies"]:
            assert list_numbers(printed) == pytest.approx(list_numbers(block["output"]), rel=1e-3)
    for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / link).exists()


@pytest.mark.parametrize(
    "example", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name
)
def test_an_example_runs(example, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(example), *SHORT.get(example.name, "").split()])
    runpy.run_path(str(example), run_name="__main__")
    compares = example.name in ("tune_model.py", "tune_network.py")
    assert ("Our lead" if compares else "Best") in capsys.readouterr().out


def test_the_reference_has_every_public_name():
    reference = (ROOT / "docs" / "reference" / "api.md").read_text(encoding="utf-8")
    assert set(optuna_spiders.__all__) <= set(re.findall(r"::: optuna_spiders\.(\w+)", reference))


@pytest.mark.parametrize(
    ("leads", "words"),
    [([1, 2, 3], "beats"), ([-1, -2, -3], "loses to"), ([3, 3, -1], "ties with")],
)
@pytest.mark.parametrize("example", ["tune_model.py", "tune_network.py"])
def test_a_comparison_calls_two_standard_errors_a_tie(example, leads, words):
    assert runpy.run_path(f"examples/{example}")["verdict"](pd.Series(leads)) == words


def test_the_optunahub_package_has_its_front_matter_and_licence():
    matter = yaml.safe_load(HUB.read_text(encoding="utf-8").split("---")[1])
    assert list(matter) == ["author", "title", "description", "tags", "optuna_versions", "license"]
    assert (HUB.parent / "LICENSE").read_text() == (ROOT / "LICENSE").read_text()


def test_the_citation_has_the_version_and_the_five_papers():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert len({each["title"] for each in citation["references"]}) == 5
    assert citation["version"] == optuna_spiders.__version__


def write_outputs(page):
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "examples", "examples")
        for block, printed in reversed(list(run_blocks(page))):
            text = text[: block.start("output")] + printed + text[block.end("output") :]
        if page.name == "report.md":
            shutil.copy("report.png", ROOT / "docs" / "images")
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for each in sys.argv[1:] or PAGES:
        write_outputs(Path(each).resolve())
