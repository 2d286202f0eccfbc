"""The snippets in the docs, and the examples, run as written."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import crpslearn as cl

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def snippets(page):
    """Blocks marked `python` or `bash` run. Those marked `console` need other data, or time."""
    return re.findall(
        r"^```(python|bash)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if snippets(page)], ids=lambda page: page.name
)
def test_snippets_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    names = {}
    for language, code in snippets(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            done = subprocess.run(["bash", "-euc", code], capture_output=True, text=True)
            assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_every_public_name_is_in_the_reference():
    reference = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert [
        name
        for module in (cl, cl.evaluate, cl.plot)
        for name in module.__all__
        if name not in reference
    ] == []


@pytest.mark.filterwarnings("ignore:::(statsforecast|utilsforecast|fugue|triad)")
def test_utilsforecast_scores_our_combination_of_statsforecast_as_we_do():
    example = runpy.run_path(str(ROOT / "examples/statsforecast_ensemble.py"))
    result = example["result"]
    assert result.data.delay.tolist() == [0, 1, 2]
    assert example["combined"].height == len(example["validation"])
    assert example["scores"]["Combined"][0] == pytest.approx(result.summary()["loss"][0], rel=1e-12)
