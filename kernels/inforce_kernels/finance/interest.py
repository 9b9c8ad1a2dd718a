"""Monthly interest, before and after tax."""

from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Months


class Returns(NamedTuple):
    """Rates for each month."""

    gross: Months
    net: Months
    relief: Months
    """Tax saved at the end of the month on each unit of expense."""

    def discount(self) -> Months:
        """[month + 1] at the net rate."""
        return np.append(1.0, np.cumprod(1 / (1 + self.net)))


def monthly_returns(discount: Months, tax: float, relief: float, convention: str) -> Returns:
    """The returns implied by gross discount factors, [month + 1].

    `monthly` taxes each month's interest. The other two conventions make a year's net return `1 - tax` times the
    gross: `annual_equivalent` adjusts both tax rates for their early payment (Bunch 1986, section 5), and
    `grossed_up` adjusts the gross interest instead (Lee 1984, appendix 1).
    """
    gross = discount[:-1] / discount[1:] - 1
    flat_relief = np.full_like(gross, relief)
    if convention == "monthly":
        return Returns(gross, gross * (1 - tax), flat_relief)

    def net_of(rate: float) -> Months:
        return np.asarray(np.expm1(np.log1p(np.expm1(12 * np.log1p(gross)) * (1 - rate)) / 12))

    if convention == "grossed_up":
        return Returns(net_of(tax) / (1 - tax), net_of(tax), flat_relief)
    kept = np.divide(net_of(relief), gross, out=1 - flat_relief, where=gross != 0)
    return Returns(gross, net_of(tax) if tax else gross, 1 - kept if relief else flat_relief)
