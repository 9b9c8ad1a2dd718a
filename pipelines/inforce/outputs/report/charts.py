"""The kinds of chart that the pages draw."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from markupsafe import Markup

from inforce.outputs.report.plot import Plot, Scale, width_of
from inforce.outputs.report.wording import figure, short

WIDE, HALF = 860, 420
_ROW = 24
Series = Mapping[str, Sequence[float]]


class Chart(NamedTuple):
    title: str
    drawing: Markup
    half: bool = False


class Bar(NamedTuple):
    name: str
    amount: float
    is_total: bool = False


def waterfall(title: str, bars: Sequence[Bar], half: bool = False) -> Chart:
    """Totals stand on the axis, and each step starts where the last bar ended. Far from 0, the axis is cut."""
    spans, level = [], 0.0
    for bar in bars:
        start = 0.0 if bar.is_total else level
        spans.append((start, level := start + bar.amount))
    levels = [end for _, end in spans]
    low, high = min(levels), max(levels)
    cut = (low > 0 or high < 0) and 0 < high - low < 0.25 * min(abs(low), abs(high))
    foot = (low - (high - low) / 3 if low > 0 else high + (high - low) / 3) if cut else 0.0
    plot, x = _rows(title, [bar.name for bar in bars], [*levels, foot], half, _ROW, note="Axis not from 0" * cut)
    for row, (bar, (start, end)) in enumerate(zip(bars, spans, strict=True)):
        y, style = 4 + _ROW * row, "total" if bar.is_total else "fall" if bar.amount < 0 else "rise"
        plot.box(x(start), y + 3, x(end), y + _ROW - 3, style, f"{bar.name}: {figure(bar.amount, 2)}")
        if row + 1 < len(bars):
            plot.rule(x(end), y + _ROW - 3, x(end), y + _ROW + 3, "axis")
        amount = short(bar.amount, not bar.is_total, 4 if cut and bar.is_total else 3)
        plot.text(max(x(start), x(end)) + 5, y + _ROW / 2, amount, style="value strong" if bar.is_total else "value")
    return Chart(title, plot.markup(), half)


def bars(title: str, names: Sequence[str], series: Series, half: bool = False, changes: bool = False) -> Chart:
    """A row for each name, with a bar for each series. NaN has no bar."""
    height, top = 10 + 14 * len(series), 20 * (len(series) > 1)
    amounts = [0.0, *(amount for each in series.values() for amount in each)]
    plot, x = _rows(title, names, amounts, half, height, top)
    for place, (name, each) in enumerate(series.items()):
        for row, amount in enumerate(each):
            if math.isfinite(amount):
                y, style = (
                    top + 9 + height * row + 14 * place,
                    ("fall" if amount < 0 else "rise") if changes else f"s{place}",
                )
                plot.box(x(0), y, x(amount), y + 13, style, f"{name}: {figure(amount, 2)}")
                plot.text(max(x(0), x(amount)) + 5, y + 6.5, short(amount, changes), style="value")
    if top:
        plot.legend(x.start, ((name, f"s{place}") for place, name in enumerate(series)))
    return Chart(title, plot.markup(), half)


def _rows(
    title: str, names: Sequence[str], amounts: Sequence[float], half: bool, height: int, top: int = 0, note: str = ""
) -> tuple[Plot, Scale]:
    bottom = top + 6 + height * len(names)
    plot = Plot(title, HALF if half else WIDE, bottom + 22)
    left = 10 + max(map(width_of, (*names, note)))
    x = Scale(amounts, left + 8, plot.width - 52, 3 if half else 6)
    for tick in x.ticks:
        plot.rule(x(tick), top, x(tick), bottom, "grid" if tick else "axis")
        plot.text(x(tick), bottom + 11, x.name(tick), "middle", "tick")
    for row, name in enumerate(names):
        plot.text(left, top + 4 + height * (row + 0.5), name, "end")
    if note:
        plot.text(0, bottom + 11, note, style="tick")
    return plot, x


def _over_time(
    title: str, years: Sequence[float], amounts: Sequence[float], half: bool, rate: bool
) -> tuple[Plot, Scale, Scale]:
    plot = Plot(title, HALF if half else WIDE, 240 if half else 280)
    x, y = Scale([0, *years], 48, plot.width - 12, 8, 1), Scale([0, *amounts], plot.height - 36, 26)
    for tick in y.ticks:
        plot.rule(x.start, y(tick), x.end, y(tick), "grid" if tick else "axis")
        plot.text(x.start - 6, y(tick), y.name(tick, rate), "end", "tick")
    for tick in x.ticks:
        plot.text(x(tick), y.start + 11, f"{tick:.0f}", "middle", "tick")
    plot.text((x.start + x.end) / 2, y.start + 26, "Years from the valuation date", "middle", "tick")
    return plot, x, y


def lines(title: str, years: Sequence[float], series: Series, half: bool = False, rate: bool = False) -> Chart:
    """A series may be shorter than `years`."""
    plot, x, y = _over_time(title, years, [amount for each in series.values() for amount in each], half, rate)
    for place, each in enumerate(series.values()):
        plot.path(zip(map(x, years), map(y, each), strict=False), f"line s{place}")
    plot.legend(x.start, ((name, f"s{place}") for place, name in enumerate(series)))
    return Chart(title, plot.markup(), half)


def columns(title: str, series: Series, net: tuple[str, Sequence[float]]) -> Chart:
    """A column for each year, stacked up from 0 and down from it, and a line for their net amount."""
    by_year = list(zip(*series.values(), strict=True))
    extremes = [sum(limit(each, 0) for each in year) for year in by_year for limit in (min, max)]
    plot, x, y = _over_time(title, [len(by_year)], extremes, False, False)
    for year, amounts in enumerate(by_year):
        levels = {True: 0.0, False: 0.0}
        for place, amount in enumerate(amounts):
            start = levels[amount > 0]
            levels[amount > 0] += amount
            if y(start) != y(start + amount):
                plot.box(x(year + 0.08), y(start), x(year + 0.92), y(start + amount), f"s{place}")
    plot.path(((x(year + 0.5), y(amount)) for year, amount in enumerate(net[1])), "line ink")
    plot.legend(x.start, [*((name, f"s{place}") for place, name in enumerate(series)), (net[0], "ink")])
    return Chart(title, plot.markup())


def fan(title: str, years: Sequence[float], percentiles: Mapping[int, Sequence[float]], rate: bool) -> Chart:
    if len(years) == 1:  # Such as the only year with a maturity. A band needs some width.
        years, percentiles = [years[0] - 0.25, years[0]], {level: [*each, *each] for level, each in percentiles.items()}
    plot, x, y = _over_time(title, years, [*percentiles[5], *percentiles[95]], True, rate)
    points = {level: list(zip(map(x, years), map(y, each), strict=True)) for level, each in percentiles.items()}
    plot.path([*points[95], *reversed(points[5])], "outer", closed=True)
    plot.path([*points[75], *reversed(points[25])], "inner", closed=True)
    plot.path(points[50], "line ink")
    plot.legend(x.start, [("5% to 95%", "outer"), ("25% to 75%", "inner"), ("Median", "ink")])
    return Chart(title, plot.markup(), True)
