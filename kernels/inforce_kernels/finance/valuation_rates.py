"""Valuation rates of interest from the yields on assets (Elliott 1987, sections 2 and 5.1)."""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats, Months


class Rates(NamedTuple):
    current: float
    """Elliott's g: what the assets now held may be taken to earn."""
    reinvestment: float
    """Elliott's i: what later investments may."""


def supported_rates(values: Floats, yields: Floats, tax: Floats, margin: float, limit: float) -> Rates:
    """Section 5.1.5.1. The limit is netted at the tax rate on the assets' income taken together."""
    income = values * yields
    net = float((income * (1 - tax)).sum() / values.sum())
    current = net - margin * abs(net)
    size = float(np.abs(income).sum())
    mean_tax = float((np.abs(income) * tax).sum()) / size if size else 0.0
    return Rates(current, min(current, (1 - mean_tax) * limit))


def reinvestment_discount(rates: Rates, free_years: float, months: int) -> Months:
    """Section 5.1.9: stock at par earns the current rate, and so does its income for the first `free_years`.

    Later income is reinvested at the other rate.
    """
    years = np.arange(months + 1) / 12
    later = np.maximum(years - free_years, 0.0)
    accumulated = np.expm1(later * np.log1p(rates.reinvestment)) / rates.reinvestment if rates.reinvestment else later
    return np.asarray(1 / ((1 + rates.current) ** np.minimum(years, free_years) * (1 + rates.current * accumulated)))
