"""Yearly assurance and annuity values, and the net premium reserve (Elliott 1987, section 4.3)."""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats, Grid, Integers, Lanes, Yearly
from inforce_kernels.compiling import kernel
from inforce_kernels.grids.timeline import Timeline


class Cover(NamedTuple):
    """The shape of each lane's contract, for a unit sum assured."""

    years: Integers
    premium_years: Integers
    death_benefit: Yearly
    """For a death in each policy year. A single row holds for all years."""
    maturity_benefit: float


class YearlyValues(NamedTuple):
    """At each anniversary, with premiums yearly in advance and deaths paid at the end of the year."""

    assurance: Yearly
    annuity: Yearly


def yearly_values(mortality: Floats, life: Integers, cover: Cover, interest: Lanes) -> YearlyValues:
    """`mortality` is [life, policy year], and `life` is each lane's row of it."""
    years = int(cover.years.max())
    if mortality.shape[1] < years or 1 < len(cover.death_benefit) < years:
        raise ValueError(f"mortality or cover ends before year {years}")
    out = YearlyValues(np.zeros((years + 1, len(life))), np.zeros((years + 1, len(life))))
    _yearly_values(mortality, life, cover, 1 / (1 + interest), out)
    return out


@kernel
def _yearly_values(mortality: Floats, life: Integers, cover: Cover, discount: Lanes, out: YearlyValues) -> None:
    for lane in range(len(life)):
        out.assurance[cover.years[lane], lane] = cover.maturity_benefit
    for year in range(len(out.assurance) - 2, -1, -1):
        benefit = cover.death_benefit[min(year, len(cover.death_benefit) - 1)]
        assurance, annuity = out.assurance[year], out.annuity[year]
        next_assurance, next_annuity = out.assurance[year + 1], out.annuity[year + 1]
        for lane in range(len(life)):
            if year < cover.years[lane]:
                death = mortality[life[lane], year]
                assurance[lane] = discount[lane] * (death * benefit[lane] + (1 - death) * next_assurance[lane])
                if year < cover.premium_years[lane]:
                    annuity[lane] = 1 + discount[lane] * (1 - death) * next_annuity[lane]


def net_premium(values: YearlyValues, sum_assured: Lanes, zillmer: Lanes, most: Lanes) -> Lanes:
    """The yearly premium that buys the sum assured and repays the Zillmer allowance, but no more than `most`."""
    needed, annuity = sum_assured * values.assurance[0] + zillmer, values.annuity[0]
    return np.asarray(np.minimum(np.divide(needed, annuity, out=np.zeros_like(needed), where=annuity > 0), most))


class NetPremiums(NamedTuple):
    """The premiums that a net premium reserve values."""

    yearly: Lanes
    months: Integers
    """[lane]: the policy month in which they have stopped."""
    unearned: Floats
    """[month of the year, lane]: the share of a year's premium already paid for time still to come."""


def net_premium_reserve(line: Timeline, benefit: Grid, assurance: Grid, annuity: Grid, premiums: NetPremiums) -> Grid:
    """Benefit x assurance - net premium x (annuity - unearned share), for each month, negative or not."""
    out = np.zeros_like(assurance)
    _net_premium_reserve(line, benefit, assurance, annuity, premiums, out)
    return out


@kernel
def _net_premium_reserve(
    line: Timeline, benefit: Grid, assurance: Grid, annuity: Grid, premiums: NetPremiums, out: Grid
) -> None:
    for month in range(len(out)):
        sum_assured, unearned = benefit[min(month, len(benefit) - 1)], premiums.unearned[month % 12]
        for lane in range(line.running[max(month - 1, 0)]):
            policy_month = line.duration[lane] + month
            prepaid = unearned[lane] * ((policy_month >= 0) & (policy_month < premiums.months[lane]))
            out[month, lane] = sum_assured[lane] * assurance[month, lane] - premiums.yearly[lane] * (
                annuity[month, lane] - prepaid
            )
