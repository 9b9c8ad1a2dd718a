"""A policy valued by walking the calendar a day at a time. It shares nothing with the formulae, and knows no months."""

import calendar
from datetime import date, timedelta
from functools import cache

import numpy as np

LAST_AGE = 110
YEAR = 365.25


def yearly_rate(age):
    return np.minimum(0.0004 + 0.00003 * 1.1**age, 0.6)


def mortality_file():
    return "age,qx\n" + "".join(f"{age},{yearly_rate(age):.12f}\n" for age in range(LAST_AGE + 1))


def later(day, months):
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


@cache
def _alive(birth, today, dies):
    """By day from today. The force of mortality is constant from one birthday to the next."""
    ages = np.floor(((today - birth).days + np.arange(45_000)) / YEAR)
    staying = np.where(ages >= LAST_AGE, 0.0, (1 - yearly_rate(ages)) ** (1 / YEAR)) if dies else np.ones(len(ages))
    return np.append(1.0, np.cumprod(staying))


def values(row, terms, today, interest, dies=True):
    """The value of the claims, and that of the premiums."""
    issue, kind = row["issue_date"], terms["type"]
    months = round(12 * row["term_years"]) if row.get("term_years") else 12 * 100
    alive = _alive(row["date_of_birth"], today, dies)

    def chance(day, lives=alive):
        return lives[min((day - today).days, len(lives) - 1)]

    def discount(day):
        return (1 + interest) ** (-(day - today).days / YEAR)

    paying = min(round(12 * (row.get("premium_term_years") or 100)), months) if row.get("premium") else 0
    dates = (later(issue, month) for month in range(0, paying, 12 // (row.get("premium_frequency") or 1)))
    premiums = sum(row["premium"] * chance(day) * discount(day) for day in dates if day >= today)
    end = later(issue, months)
    if "annuity" not in kind:
        days = np.arange(min((end - today).days, len(alive) - 1))
        claims = row["sum_assured"] * ((alive[days] - alive[days + 1]) * (1 + interest) ** (-(days + 1) / YEAR)).sum()
        if kind == "endowment":
            bonuses = sum(later(issue, month) > today for month in range(12, months + 1, 12))
            claims += row["sum_assured"] * (1 + terms.get("bonus", 0)) ** bonuses * chance(end) * discount(end)
        return claims, premiums

    vests, stop = (months, 12 * 100) if kind == "deferred_annuity" else (0, months)
    gap, ahead = 12 // row["annuity_frequency"], terms["paid"] == "in_advance"
    rises = [later(issue, month) for month in range(vests + 12, stop + 1, 12)]
    claims, vested = 0.0, chance(max(later(issue, vests), today))
    for month in range(vests + gap * (not ahead), stop + (not ahead), gap):
        day = later(issue, month)
        if day > today or (ahead and day == today):
            # A payment in arrears is for the time before that day's rise.
            level = (1 + row["escalation"]) ** sum(today < each <= day - timedelta(not ahead) for each in rises)
            share = vested if month - vests < 12 * row["guarantee_years"] + (not ahead) else chance(day)
            if row.get("reversion"):
                share += (
                    row["reversion"] * (vested - share) * chance(day, _alive(row["second_date_of_birth"], today, dies))
                )
            claims += row["annuity"] * level / row["annuity_frequency"] * share * discount(day)
    return claims, premiums
