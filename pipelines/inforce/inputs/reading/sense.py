"""Tests of whether figures can be the rates that they are used as. They give notes: an odd table may be meant."""

from collections.abc import Iterator

import numpy as np

from inforce.inputs.reading.names import listing
from inforce_kernels.arrays import Floats, Integers
from inforce_kernels.finance.mortality import Improvements, MortalityTable

_CHECK = "Check it against its source"
_SPIKE, _YOUNG_SPIKE = 3.0, 7.0
"""Times the geometric mean of the rates on either side. Few die before 30, so those rates are rougher."""
_HEAVIEST, _LIGHTEST = 25.0, 0.12
"""Times `_ordinary` mortality."""


def _ordinary(ages: Integers) -> Floats:
    """A Makeham curve that lies among the tables of the last hundred years."""
    return np.asarray(1 - np.exp(-0.0005 - 0.00003 * 1.1**ages))


def looks_like_survival(rates: Floats) -> bool:
    """Whether rates by rising age start high and fall, as no rates of death do."""
    rates = rates[~np.isnan(rates)]
    third = max(len(rates) // 3, 1)
    return len(rates) > 2 and bool(rates[:2].min() > 0.5 and np.median(rates[:third]) > np.median(rates[-third:]))


def mortality_doubts(table: MortalityTable) -> Iterator[str]:
    # The last rate is never used, since a table closes there.
    rates = table.ultimate[:-1]
    ages = np.flatnonzero(~np.isnan(rates))
    if len(ages) > 2 and not rates[ages].any():
        yield 'every rate of death is 0. If nobody is to die, say table = "none"'
    if len(ages) < 3 or np.ptp(rates[ages]) == 0:
        return
    yield from _spikes(rates, "the rate at age {}")
    for years in range(table.select.shape[1]):
        yield from _spikes(table.select[:, years], f"the select rate q[{{}}]+{years}")
    if len(zeros := [age for age in ages if age >= 15 and rates[age] == 0]):
        yield f"the rate of death is 0 at age {listing(zeros, 5)}. {_CHECK}"
    if len(cells := [f"q[{age}]+{years}" for age, years in np.argwhere(table.select == 0) if 15 <= age + years < 100]):
        yield f"the select rate is 0 for {listing(cells, 5)}. {_CHECK}"
    yield from _level_and_slope(rates, ages[(ages >= 20) & (ages < 100) & (rates[ages] > 0)])


def _spikes(rates: Floats, subject: str) -> Iterator[str]:
    ages = np.arange(1, len(rates) - 1)
    before, rate, after = rates[:-2], rates[1:-1], rates[2:]
    with np.errstate(divide="ignore", invalid="ignore"):
        size = np.abs(np.log(rate / np.sqrt(before * after)))
    is_peak = (rate - before) * (rate - after) > 0
    size = np.where(np.isfinite(size) & is_peak & (ages > 1), size, 0)
    odd = size > np.log(np.where(ages < 30, _YOUNG_SPIKE, _SPIKE))
    # A spike makes its neighbours look like dips.
    odd &= (size >= np.append(size[1:], 0)) & (size >= np.append(0, size[:-1]))
    for age in ages[odd][:3]:
        yield (
            f"{subject.format(age)} is {rates[age]:g}, between {rates[age - 1]:g} and {rates[age + 1]:g}, "
            f"which looks like a misprint. It is used as it stands. {_CHECK}"
        )


def _level_and_slope(rates: Floats, ages: Integers) -> Iterator[str]:
    if len(ages) < 5:
        return
    ratios, middle = rates[ages] / _ordinary(ages), ages[len(ages) // 2]
    old = ratios[ages >= 50]
    if np.median(ratios) > _HEAVIEST:
        yield (
            f"its rates of death, such as {rates[middle]:g} at age {middle}, are far above those of ordinary lives. "
            'If they are not fractions, set rates_in = "percent" or "per_mille"'
        )
    elif np.median(old if len(old) >= 5 else ratios * 3) < _LIGHTEST:
        yield (
            f"its rates of death, such as {rates[middle]:g} at age {middle}, are far below those of ordinary lives. "
            'If each is for a month, set period = "month"; and check `rates_in`'
        )
    adult = ages[ages >= 40]
    if len(adult) >= 10 and np.median(rates[adult[-5:]]) < np.median(rates[adult[:5]]):
        yield f"its rates of death fall between ages {adult[0]} and {adult[-1]}, where they should rise. {_CHECK}"
    steps = np.abs(np.log(rates[adult[1:]] / rates[adult[:-1]]))
    # A spike is two jumps, and has its own note.
    if len(jumps := adult[1:][steps > np.log(_SPIKE)]) == 1 and steps.max() > np.log(5):
        yield f"its rates of death jump from {rates[jumps[0] - 1]:g} to {rates[jumps[0]]:g} at age {jumps[0]}. {_CHECK}"


def looks_like_persistency(rates: Floats) -> bool:
    """A rate of 1 ends a contract, and says nothing of the others."""
    others = rates[rates < 1]
    return len(others) > 1 and bool(np.median(others) > 0.5)


def lapse_doubts(rates: Floats) -> Iterator[str]:
    """One high year is usual, where a penalty or a level premium ends, so only a slip of the point is a spike."""
    if looks_like_persistency(rates):
        yield f"most policies lapse each year, at rates such as {rates[0]:g}. Check that these are not those that stay"
    for year in range(1, len(rates) - 1):
        before, rate, after = rates[year - 1 : year + 2]
        is_low = min(before, after) > max(7 * rate, 0.01)
        if is_low or (rate > 7 * max(before, after) > 0 and rate < 1 and (year + 1) % 5 > 1):
            yield f"the lapse rate in policy year {year + 1} is {rate:g}, between {before:g} and {after:g}. {_CHECK}"
    if len(rates) > 4 and (np.diff(rates) > 0).all() and rates[-1] > 0.3:
        yield 'the lapse rate rises every year. If it is a running total, set kind = "cumulative_lapses"'


def improvement_doubts(scale: Improvements) -> Iterator[str]:
    rates = scale.rates
    row, column = np.unravel_index(np.abs(rates).argmax(), rates.shape)
    if np.median(np.abs(rates)) > 0.06 or abs(rates[row, column]) > 0.2:
        yield (
            f"mortality changes by {abs(rates[row, column]):.0%} in a year at age {scale.first_age + row}. "
            'If the rates are not fractions, set rates_in = "percent"'
        )
    elif len(rates) > 2:
        gaps = np.stack([rates[1:-1] - rates[:-2], rates[1:-1] - rates[2:]])
        for row, column in np.argwhere((gaps.min(axis=0) > 0.04) | (gaps.max(axis=0) < -0.04))[:1]:
            age, rate = scale.first_age + row + 1, rates[row + 1, column]
            yield f"the improvement of {rate:g} at age {age} is far from those on either side. {_CHECK}"
    if rates.max() <= 0 and np.median(rates) < 0:
        yield "no rate is above 0, so mortality worsens each year. Give a fall in mortality as a positive rate"


def curve_doubts(terms: Floats, spots: Floats, unit_is_stated: bool) -> Iterator[str]:
    for at in range(1, len(spots)):
        around = spots[[at - 1, min(at + 1, len(spots) - 1)]]
        gaps = spots[at] - (around if at + 1 < len(spots) else around[:1])
        # Over a longer gap between terms, and at higher rates, a real curve can bend further.
        room = max(0.015, abs(around[0]) / 2) * (1 if terms[at] - terms[at - 1] <= 1 else 2) * (3 - len(gaps))
        is_hole = spots[at] == 0 and abs(around[0]) > 0.005 and around[0] * around[1] >= 0
        if is_hole or gaps.min() > room or gaps.max() < -room:
            yield f"the spot rate at {terms[at]:g} years is {spots[at]:g}, after {around[0]:g}. {_CHECK}"
            return
    if np.median(spots) > 0.15 and not unit_is_stated:
        yield f'a spot rate of {spots.max():g} is read as {spots.max():.0%}. Set rates_in = "percent" or "fraction"'
    elif terms[-1] >= 10 and 0 < np.abs(spots).max() < 0.001:
        yield f"no spot rate is over {np.abs(spots).max():.3%}. Check `rates_in`"
