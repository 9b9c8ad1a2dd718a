"""Axes and marks, as inline SVG. A plotting library takes longer to import than a whole report takes to write."""

import math
import re
from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, tostring

from markupsafe import Markup

from inforce.outputs.report.wording import percent, short

_LONGEST_LABEL = 34
_LETTER = 6.3
"""About the width of a letter, in the units of the drawing."""


class Scale:
    """From amounts to places, widened to round numbers."""

    def __init__(
        self, amounts: Iterable[float], start: float, end: float, ticks: int = 5, least_step: float = 0
    ) -> None:
        known = [each for each in amounts if math.isfinite(each)] or [0.0]
        low, high = min(known), max(known)
        if high - low <= 1e-9 * max(abs(high), 1e-3):
            low, high = min(low, 0.0), max(high, 0.0) if abs(high) > 1e-9 else 1.0
        rough = max((high - low) / ticks, least_step)
        power = 10.0 ** math.floor(math.log10(rough))
        self.step = next(power * each for each in (1, 2, 5, 10) if power * each >= rough * 0.999)
        first, last = math.floor(low / self.step + 1e-6), math.ceil(high / self.step - 1e-6)
        self.ticks = [self.step * each for each in range(first, max(last, first + 1) + 1)]
        self.start, self.end = start, end

    def __call__(self, amount: float) -> float:
        low, high = self.ticks[0], self.ticks[-1]
        share = min(max((amount - low) / (high - low), 0.0), 1.0) if math.isfinite(amount) else 0.0
        return round(self.start + share * (self.end - self.start), 1)

    def name(self, tick: float, as_percent: bool = False) -> str:
        text = percent(tick, 3) if as_percent else short(tick, digits=6)
        return re.sub(r"(\.\d*?[1-9])0+(?=\D*$)|\.0+(?=\D*$)", r"\1", text)


class Plot:
    """Every text and attribute is escaped as it is written out."""

    def __init__(self, title: str, width: int, height: float) -> None:
        self.width, self.height = width, height
        self.root = Element("svg", {"viewBox": f"0 0 {width} {height}", "role": "img", "aria-label": title})

    def mark(self, tag: str, style: str, tip: str = "", **attributes: object) -> Element:
        named = {name.replace("_", "-"): str(value) for name, value in attributes.items()}
        element = SubElement(self.root, tag, {"class": style} | named)
        if tip:
            SubElement(element, "title").text = tip
        return element

    def text(self, x: float, y: float, text: str, anchor: str = "start", style: str = "") -> None:
        cut = text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "\N{HORIZONTAL ELLIPSIS}"
        self.mark("text", style, x=round(x, 1), y=round(y + 4, 1), text_anchor=anchor).text = cut

    def rule(self, x1: float, y1: float, x2: float, y2: float, style: str = "grid") -> None:
        self.mark("line", style, x1=x1, y1=y1, x2=x2, y2=y2)

    def box(self, x1: float, y1: float, x2: float, y2: float, style: str, tip: str = "") -> None:
        width, height = (round(max(abs(each), 0.6), 1) for each in (x2 - x1, y2 - y1))
        self.mark("rect", style, tip, x=round(min(x1, x2), 1), y=round(min(y1, y2), 1), width=width, height=height)

    def path(self, points: Iterable[tuple[float, float]], style: str, closed: bool = False) -> None:
        self.mark("polygon" if closed else "polyline", style, points=" ".join(f"{x},{y}" for x, y in points))

    def legend(self, x: float, entries: Iterable[tuple[str, str]]) -> None:
        for name, style in entries:
            self.box(x, 4, x + 10, 14, style)
            self.text(x + 14, 9, name)
            x += 30 + width_of(name)

    def markup(self) -> Markup:
        return Markup(tostring(self.root, encoding="unicode", short_empty_elements=False))


def width_of(text: str) -> float:
    return _LETTER * min(len(text), _LONGEST_LABEL)
