import re

import pytest

from tests.papers.figures import MODULES, PAGE, Figure, listed_misses, load, tally

REMEDY = "if that is meant, run `python -m tests.papers.figures` and read what changes"


@pytest.mark.parametrize("name", MODULES)
def test_every_figure_is_within_the_papers_rounding_but_those_listed(name, tmp_path):
    module = load(name)
    figures, listed = list(module.figures(tmp_path)), listed_misses(name)
    assert len({figure[:2] for figure in figures}) == len(figures)
    missed = {figure[:2]: figure for figure in figures if not figure.agrees}
    assert set(missed) == set(listed), REMEDY
    moved = [each for key, each in missed.items() if not abs(each.difference - listed[key]) <= each.tolerance]
    assert moved == [], REMEDY
    assert [each.name for each in figures if (each.carried or not each.from_run) and not each.note] == []
    page = PAGE.read_text("utf-8")
    assert tally(module.TITLE, figures) in page, REMEDY
    assert [figure.name for figure in figures if f"| {figure.name} |" not in page] == [], REMEDY


def test_a_figure_agrees_only_within_half_its_last_digit():
    results = [Figure("", "", [1.2, 3.4], [1.2, ours], 0.1).result for ours in (3.45, 3.451, float("nan"))]
    assert results == ["reproduced", "not reproduced", "not reproduced"]


def test_the_readme_has_the_pages_counts():
    totals = re.findall(r"\d+", re.search(r"^\| \*\*All\*\* .*", PAGE.read_text("utf-8"), re.MULTILINE)[0])
    readme = (PAGE.parents[1] / "README.md").read_text("utf-8")
    paragraph = next(each for each in readme.split("\n\n") if "published-figures.md" in each)
    assert re.findall(r"\d+", paragraph)[:5] == totals
