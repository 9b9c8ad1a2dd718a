"""Published figures beside ours. `python -m tests.papers.figures` writes docs/published-figures.md.

Each `figures_*.py` here has a `TITLE`, optional `NOTES`, and a function `figures(folder)` that yields `Figure`s,
working in the scratch folder that it is given. `test_figures.py` holds each to its tolerance.
"""

import importlib
import tempfile
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

PAGE = Path(__file__).parents[2] / "docs" / "published-figures.md"
MODULES = sorted(path.stem for path in Path(__file__).parent.glob("figures_*.py"))


class Figure(NamedTuple):
    """One published figure, or one column of a table."""

    place: str
    name: str
    published: float | Sequence[float]
    ours: float | Sequence[float]
    tolerance: float | None
    """Absolute. None marks a figure that cannot be reproduced, and `note` then says why."""
    note: str = ""
    """Starts with "Misprint" or "Inferred" where that applies."""

    @property
    def pairs(self):
        if isinstance(self.published, int | float):
            return [(self.published, self.ours)]
        return list(zip(self.published, self.ours, strict=True))

    @property
    def difference(self):
        gaps = [abs(ours - published) for published, ours in self.pairs]
        return max(gaps, key=lambda gap: (gap != gap, gap))


def load(name):
    return importlib.import_module(f"tests.papers.{name}")


def _places(number):
    return len(f"{number:.6f}".rstrip("0").partition(".")[2])


def _row(figure):
    printed = max(_places(published) for published, _ in figure.pairs)
    published = "; ".join(f"{each:,.{printed}f}" for each, _ in figure.pairs)
    extra = 0 if len(figure.pairs) > 1 else 1
    ours = "; ".join(f"{round(each, printed + extra) + 0.0:,.{printed + extra}f}" for _, each in figure.pairs)
    tolerance = "**not reproduced**" if figure.tolerance is None else f"{figure.tolerance:,.6g}"
    return (
        f"| {figure.name} | {published} | {ours} | {figure.difference:,.{printed + 2}f} | {tolerance} | {figure.note} |"
    )


def section(module, figures):
    lines = [f"## {module.TITLE}", "", *([module.NOTES.strip(), ""] if hasattr(module, "NOTES") else [])]
    for place, some in groupby(figures, lambda figure: figure.place):
        lines += [f"### {place}", "", "| Figure | Published | Ours | Largest difference | Tolerance | Note |"]
        lines += ["|---|---|---|---|---|---|", *map(_row, some), ""]
    return "\n".join(lines)


def main():
    parts = [
        "# Published figures\n\nEach figure of the papers beside the one that the production kernels give. The tests"
        " hold each to its tolerance.\n`python -m tests.papers.figures` writes this page.\n\nA note marks a"
        " **misprint** that is corrected here, or an **inferred** input: one fitted to the figures that it is\ntested"
        " on, so that a match shows consistency and is not independent proof.\n"
    ]
    for module in map(load, MODULES):
        with tempfile.TemporaryDirectory() as folder:
            parts.append(section(module, list(module.figures(Path(folder)))))
    PAGE.write_text("\n".join(parts), "utf-8")


if __name__ == "__main__":
    main()
