"""What the formulae of a with-profits fund read of a block of its policies."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np

from inforce.assumptions.basis import Basis
from inforce.projection.blocks import Block
from inforce.projection.inputs import Inputs, PolicyColumns
from inforce.valuations.realistic.scenarios.opening_shares import opening_gaps, opening_shares
from inforce.valuations.realistic.scenarios.vesting import at_market, values_at_vesting
from inforce_kernels.arrays import Lanes, Months
from inforce_kernels.finance.interest import Returns, monthly_returns
from inforce_kernels.formulae import ONE, ZERO, Month, Value
from inforce_kernels.products.product import Product
from inforce_kernels.products.projection import Projection
from inforce_kernels.with_profits.asset_shares import AssetShare
from inforce_kernels.with_profits.terms import PolicyTerms
from inforce_kernels.with_profits.vesting import AtVesting, terms_of
from inforce_schemas.fund_rules import FundRules


def tax_rate_of(basis: Basis, rules: FundRules) -> float:
    return basis.keys.tax.interest if rules.tax_rate is None else rules.tax_rate


def monthly_tax_rates(basis: Basis, rate: float, net: Months) -> Months:
    """The share of each month's return that tax takes. Only the papers' conventions make it other than `rate`."""
    gross = basis.discount[:-1] / basis.discount[1:] - 1
    if basis.keys.conventions.tax_rates == "monthly":
        return np.full(len(net), rate)
    return np.asarray(1 - np.divide(net, gross, out=np.full(len(net), 1 - rate), where=np.abs(gross) > 1e-9))


class Tax:
    """On a block's asset shares, month by month on the opening curve."""

    def __init__(self, market: Basis, rules: FundRules, fund_rate: float) -> None:
        self._market, self._fund_rate, self.rate = market, fund_rate, tax_rate_of(market, rules)

    @cached_property
    def _returns(self) -> Returns:
        return monthly_returns(self._market.discount, self.rate, 0.0, self._market.keys.conventions.tax_rates)

    @property
    def net(self) -> Months:
        return self._returns.net

    @property
    def taxed(self) -> Months:
        """Its rate of tax on returns, over the fund's."""
        return monthly_tax_rates(self._market, self.rate, self.net) / self._fund_rate

    @property
    def backing(self) -> Months:
        """The tax that assets bear while they wait to pay at the month's end, over their cost untaxed."""
        return np.asarray((self._returns.discount() / self._market.discount - 1)[1:])


class FundColumns(PolicyColumns):
    option: Any = None
    """What an annuity option adds to each 1 of maturity proceeds, if there is one."""
    price: Any = None
    """Of a deferred annuity at vesting, over that on the opening curve."""

    def __init__(self, block: Block, rules: FundRules) -> None:
        super().__init__(block)
        self._rules = rules

    @property
    def opening_share(self) -> Lanes:
        return opening_shares(self._block, self._rules)

    @property
    def opening_gap(self) -> Lanes:
        return opening_gaps(self._block, self._rules)

    def at_vesting(self, name: str) -> Lanes:
        return values_at_vesting(self._block)[name]  # type: ignore[no-any-return]


class FundInputs(Inputs):
    policy: FundColumns

    def __init__(self, block: Block, rules: FundRules, fund_tax_rate: float, *choices: Hashable) -> None:
        super().__init__(block, rules.model_dump_json(), fund_tax_rate, *choices)
        self.rules, self.policy = rules, FundColumns(block, rules)
        self.tax = Tax(block.market_basis(), rules, fund_tax_rate)


def policy_terms(formulae: type[Product], inputs: Any) -> PolicyTerms:
    values = AtVesting(*map(inputs.policy.at_vesting, AtVesting._fields)) if formulae.vests else None
    return terms_of(at_market(formulae, inputs), inputs.rules, inputs.tax, values)


def asset_share(formulae: type[Product], inputs: Any) -> tuple[AssetShare, Value, Value]:
    """In the inputs' `market`; with the number of policies in force, and the tax on the assets that back support."""
    t, terms, policy = Month(), policy_terms(formulae, inputs), inputs.policy
    option = ZERO if policy.option is None else policy.option
    opening, price, may_end = policy.opening_share, policy.price if formulae.vests else ONE, terms.product.may_end(t)
    share = AssetShare(terms.terms(t), inputs.market, inputs.rules, opening, option, may_end, policy.opening_gap, price)
    policies = Projection(terms.product.varied(surviving=share.staying)).policies(t)
    return share, policies, inputs.tax.backing(t) if inputs.tax.rate else ZERO
