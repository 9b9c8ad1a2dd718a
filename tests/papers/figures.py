"""Published figures beside ours.

Each `figures_*.py` here has a `TITLE`, `NOTES`, and a function `figures(folder)` that yields `Figure`s, working in
the scratch folder that it is given. `python -m tests.papers.figures` writes docs/published-figures.md, and
`not_reproduced.csv`, the list to which `test_figures.py` holds them.
"""

import csv
import importlib
import tempfile
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

PAGE = Path(__file__).parents[2] / "docs" / "published-figures.md"
MISSES = Path(__file__).with_name("not_reproduced.csv")
MODULES = sorted(path.stem for path in Path(__file__).parent.glob("figures_*.py"))
REPRODUCED, MISSED, NO_RUN = "reproduced", "not reproduced", "not from a run"


class Figure(NamedTuple):
    """One published figure, or one column of a table."""

    place: str
    name: str
    published: float | Sequence[float]
    ours: float | Sequence[float]
    step: float
    """The last digit that the paper prints, or 0 for a count."""
    note: str = ""
    carried: float = 0.0
    """The most that the paper's rounding of earlier figures can move this one. The note says which they are."""
    fitted: bool = False
    """It rests on an input or a convention that was chosen to make the paper's figures agree."""
    from_run: bool = True
    """False where a kernel is called on the paper's own numbers, since no valuation file gives the figure."""

    @property
    def pairs(self):
        if isinstance(self.published, int | float):
            return [(self.published, self.ours)]
        return list(zip(self.published, self.ours, strict=True))

    @property
    def tolerance(self):
        return self.step / 2 + self.carried

    @property
    def difference(self):
        gaps = [abs(ours - published) for published, ours in self.pairs]
        return max(gaps, key=lambda gap: (gap != gap, gap))

    @property
    def within(self):
        """How many of its cells are within the tolerance."""
        return sum(abs(ours - published) <= self.tolerance + 1e-9 for published, ours in self.pairs)

    @property
    def agrees(self):
        return self.within == len(self.pairs)

    @property
    def result(self):
        return NO_RUN if not self.from_run else REPRODUCED if self.agrees else MISSED


def all_fitted(figures):
    return (figure._replace(fitted=True) for figure in figures)


def load(name):
    return importlib.import_module(f"tests.papers.{name}")


def listed_misses(name):
    """The largest difference of each figure of a module that is on the list, by its place and name."""
    with MISSES.open(encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["module"] == name]
    return {(row["place"], row["figure"]): float(row["difference"]) for row in rows}


def tally(title, figures):
    """A row of the page's summary."""
    results, fitted = Counter(each.result for each in figures), Counter(each.result for each in figures if each.fitted)
    counts = (len(figures), results[REPRODUCED], fitted[REPRODUCED], results[MISSED], results[NO_RUN])
    return f"| {title} | {' | '.join(map(str, counts))} |"


def _places(number):
    return len(f"{number:.6f}".rstrip("0").partition(".")[2])


def _verdict(figure):
    if figure.agrees:
        return figure.result
    share = 100 * figure.difference / max(abs(published) for published, _ in figure.pairs)
    cells = f"; {figure.within} of {len(figure.pairs)} agree" * (len(figure.pairs) > 1)
    return f"**{figure.result}**: out by {float(f'{share:.2g}'):.6f}".rstrip("0").rstrip(".") + f"%{cells}"


def _row(figure):
    printed = _places(figure.step)
    published = "; ".join(f"{each:,.{printed}f}" for each, _ in figure.pairs)
    extra = 0 if len(figure.pairs) > 1 else 1
    ours = "; ".join(f"{round(each, printed + extra) + 0.0:,.{printed + extra}f}" for _, each in figure.pairs)
    difference, tolerance = f"{figure.difference:,.{printed + 2}f}", f"{figure.tolerance:,.5f}".rstrip("0").rstrip(".")
    note = ". ".join(filter(None, ("Fitted" * figure.fitted, figure.note)))
    return f"| {' | '.join((figure.name, published, ours, difference, tolerance, _verdict(figure), note))} |"


def _section(module, figures):
    lines = [f"## {module.TITLE}", "", module.NOTES.strip(), ""]
    for place, some in groupby(figures, lambda figure: figure.place):
        lines += [f"### {place}", "", "| Figure | Published | Ours | Largest difference | Tolerance | Result | Note |"]
        lines += ["|---|---|---|---|---|---|---|", *map(_row, some), ""]
    return "\n".join(lines)


_INTRODUCTION = """# Published figures

Figures of the papers beside ours. A row is one figure or one column of a table. Smith (2000) prints none, so the tests
hold his identities and the directions of his findings.

| Word | Means |
|---|---|
| Tolerance | Half the last digit that the paper prints. Where the paper works from figures that it has already rounded, the most that this can move the result is added, and the note says so |
| Reproduced | A run or a profit test of a valuation file gives every cell of the row within the tolerance |
| Not reproduced | It does not. The largest difference is shown as a share of the row's largest figure |
| Not from a run | No valuation file gives the figure, so a kernel is called on the paper's own numbers. This tests that function alone |
| Fitted | An input or a convention was chosen to make the paper's figures agree. A match then shows consistency, and is not independent proof |
| Misprint | The published figure is corrected here |

| Paper | Rows | Reproduced | Of those, fitted | Not reproduced | Not from a run |
|---|---|---|---|---|---|
{summary}

The tests fail if a row starts or stops agreeing, or if a difference moves by more than its tolerance.
`python -m tests.papers.figures` writes this page and their list, `tests/papers/not_reproduced.csv`.
"""  # noqa: E501


def main():
    found = {}
    for name in MODULES:
        with tempfile.TemporaryDirectory() as folder:
            found[name] = list(load(name).figures(Path(folder)))
    summary = [tally(load(name).TITLE, figures) for name, figures in found.items()]
    summary.append(tally("**All**", [figure for figures in found.values() for figure in figures]))
    sections = (_section(load(name), figures) for name, figures in found.items())
    PAGE.write_text("\n".join((_INTRODUCTION.format(summary="\n".join(summary)), *sections)), "utf-8")
    with MISSES.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(("module", "place", "figure", "difference"))
        for name, figures in found.items():
            writer.writerows((name, f.place, f.name, f"{f.difference:.6g}") for f in figures if not f.agrees)


if __name__ == "__main__":
    main()
