"""Where each policy of a block stands in each month, and tables by policy time laid out by calendar month."""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats, Grid, Integers, Lanes, Yearly
from inforce_kernels.compiling import kernel, step, view


class Timeline(NamedTuple):
    """Lanes are sorted by the months that they have left, longest first, so those still running come first."""

    duration: Integers
    """[lane]: months since issue at the valuation date, negative if it is still to come."""
    running: Integers
    """[month + 1]: how many lanes have not reached their end when the month starts."""
    by_anniversary: Integers
    """The lanes, ordered by the month of the year in which their anniversary falls."""
    anniversary_starts: Integers
    """[13]: where each month's lanes start in `by_anniversary`."""
    last_issue: int
    """The last month in which a policy is issued, negative if all are past."""

    @property
    def months(self) -> int:
        return len(self.running) - 1


def timeline(duration: Integers, months_left: Integers) -> Timeline:
    lanes = len(duration)
    line = Timeline(
        duration,
        np.zeros(months_left[0] + 1, np.int64),
        np.empty(lanes, np.int64),
        np.zeros(13, np.int64),
        -int(duration.min()),
    )
    if not _lay_out(months_left, line, np.empty(12, np.int64)):
        raise ValueError("lanes must be sorted by months left, longest first, and have at least one")
    return line


@kernel
def _lay_out(months_left: Integers, line: Timeline, place: Integers) -> bool:
    """Fill the timeline by counting. Kernels do not test their indices, so this refuses lanes out of order."""
    for lane in range(len(months_left)):
        if not 0 < months_left[lane] <= months_left[max(lane - 1, 0)]:
            return False
        line.running[months_left[lane] - 1] = lane + 1
        line.anniversary_starts[-line.duration[lane] % 12 + 1] += 1
    for month in range(len(line.running) - 2, -1, -1):
        line.running[month] = max(line.running[month], line.running[month + 1])
    for month in range(12):
        place[month] = line.anniversary_starts[month]
        line.anniversary_starts[month + 1] += line.anniversary_starts[month]
    for lane in range(len(months_left)):
        month = -line.duration[lane] % 12
        line.by_anniversary[place[month]] = lane
        place[month] += 1
    return True


@view
def anniversaries(line: Timeline, month: int) -> Integers:
    """The lanes, in rising order, whose anniversary or issue may fall at the start of the month."""
    return line.by_anniversary[line.anniversary_starts[month % 12] : line.anniversary_starts[month % 12 + 1]]


def by_month(line: Timeline, level: Yearly, rise: Yearly | None = None) -> Grid:
    """[month + 1, lane]: `level` from each anniversary, plus the elapsed share of the year's `rise`.

    It is 0 before issue and after a policy's end.
    """
    lanes = len(line.duration)
    out = np.zeros((line.months + 1, lanes))
    _by_month(line, level, level[:0] if rise is None else rise, np.zeros(lanes), out)
    return out


def interpolated(line: Timeline, values: Yearly) -> Grid:
    """[month + 1, lane]: straight lines between the values at anniversaries."""
    return by_month(line, values, np.diff(values, axis=0, append=values[-1:]))


@kernel
def _by_month(line: Timeline, level: Yearly, rise: Yearly, slope: Lanes, out: Grid) -> None:
    for lane in range(len(slope)):
        _start_year(level, rise, line.duration[lane], lane, slope, out[0])
    for month in range(1, len(out)):
        lanes, before, now = line.running[month - 1], out[month - 1], out[month]
        for lane in range(lanes):
            now[lane] = before[lane] + slope[lane]
        for lane in anniversaries(line, month):
            if lane >= lanes:
                break
            _start_year(level, rise, line.duration[lane] + month, lane, slope, now)


@step
def _start_year(level: Yearly, rise: Yearly, policy_month: int, lane: int, slope: Lanes, now: Lanes) -> None:
    if policy_month >= 0:
        year = policy_month // 12
        slope[lane] = rise[year, lane] / 12 if len(rise) else 0.0
        now[lane] = level[year, lane] + slope[lane] * (policy_month % 12)


def looked_up(line: Timeline, table: Floats, row: Integers, column: Integers) -> Grid:
    """[month, lane]: `table[row[lane], column[policy month]]` while the policy runs, and otherwise 0."""
    out = np.zeros((line.months, len(line.duration)))
    _looked_up(line, table, row, column, out)
    return out


@kernel
def _looked_up(line: Timeline, table: Floats, row: Integers, column: Integers, out: Grid) -> None:
    for month in range(len(out)):
        for lane in range(line.running[month]):
            policy_month = line.duration[lane] + month
            if policy_month >= 0:
                out[month, lane] = table[row[lane], column[policy_month]]


@kernel
def clear_outside_term(line: Timeline, values: Grid) -> None:
    """Set to 0 the values before a policy's issue, and from its end on."""
    for month in range(len(values)):
        for lane in range(line.running[month], len(line.duration)):
            values[month, lane] = 0.0
        if month < line.last_issue:
            for lane in range(len(line.duration)):
                if line.duration[lane] + month < 0:
                    values[month, lane] = 0.0
