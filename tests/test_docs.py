"""The snippets in the docs, and the examples, run as written and print what is shown."""

import re
import runpy

import pytest

import reference_pages
import snippets
from snippets import PAGES, ROOT

REFRESH = "run `make docs`, which is `python tools/refresh_docs.py`"


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if snippets.BLOCK.search(text_of(page))], ids=lambda it: it.name
)
def test_snippets_run_in_order_and_print_what_is_shown(page, tmp_path):
    shown = text_of(page)
    real = snippets.with_real_output(shown, tmp_path)
    assert shown == (shown if snippets.agree(shown, real) else real), REFRESH


def test_shown_output_may_differ_only_in_a_last_digit():
    assert snippets.agree("loss 1.2345 in 3 steps", "loss 1.2346 in 3 steps")
    assert not snippets.agree("loss 1.2345 in 3 steps", "loss 1.2347 in 3 steps")
    assert not snippets.agree("loss 1.2345 in 3 steps", "loss 1.2345 in 4 steps")


@pytest.mark.parametrize("name", reference_pages.PAGES)
def test_the_reference_is_current(name):
    assert text_of(ROOT / "docs" / name) == reference_pages.PAGES[name](), REFRESH


def test_the_readme_lists_every_page():
    readme = text_of(ROOT / "README.md")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def anchors(page):
    prose = re.sub(r"^```.*?^```", "", text_of(page), flags=re.MULTILINE | re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for path, anchor in set(re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page))):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append((path, anchor))
    assert broken == []


@pytest.mark.filterwarnings("ignore:::(statsforecast|utilsforecast|fugue|triad)")
def test_utilsforecast_scores_our_combination_of_statsforecast_as_we_do():
    example = runpy.run_path(str(ROOT / "examples/statsforecast_ensemble.py"))
    result = example["result"]
    assert result.data.delay.tolist() == [0, 1, 2]
    assert example["combined"].height == len(example["validation"])
    assert example["scores"]["Combined"][0] == pytest.approx(result.summary()["loss"][0], rel=1e-12)


@pytest.mark.filterwarnings("ignore:::(statsforecast|utilsforecast|mlforecast|fugue|triad)")
def test_a_mix_of_points_and_intervals_gives_calibrated_intervals():
    example = runpy.run_path(str(ROOT / "examples/intervals_from_a_mix.py"))
    scores = dict(example["scores"].select("metric", "Combined").rows())
    assert len(example["result"].data.names) == 4
    assert scores["mqloss"] > 0
    assert scores["coverage_level50"] == pytest.approx(0.5, abs=0.05)
    assert scores["coverage_level90"] == pytest.approx(0.9, abs=0.03)
