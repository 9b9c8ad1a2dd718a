import pytest

from tests.papers.figures import MODULES, PAGE, load


@pytest.mark.parametrize("name", MODULES)
def test_published_figures_are_met_within_their_tolerances(name, tmp_path):
    figures = list(load(name).figures(tmp_path))
    held = [figure for figure in figures if figure.tolerance is not None]
    assert held
    assert [figure for figure in held if not figure.difference <= figure.tolerance] == []
    assert [figure.name for figure in figures if figure.tolerance is None and not figure.note] == []
    page = PAGE.read_text("utf-8")
    unlisted = [figure.name for figure in figures if f"| {figure.name} |" not in page]
    assert unlisted == [], "run `python -m tests.papers.figures`"
