"""A block of with-profits assurances, laid out for the scenario kernel from the deterministic engine's own arrays."""

import numpy as np

from inforce.assumptions.basis import Basis
from inforce.projection.contracts.assurance import AssuranceContract
from inforce.valuations.realistic.scenarios.opening_shares import opening_shares
from inforce.valuations.realistic.scenarios.scope import market_basis
from inforce_kernels.arrays import Grid, Months
from inforce_kernels.finance.interest import monthly_returns
from inforce_kernels.grids.flows import Flow
from inforce_kernels.grids.timeline import by_month, looked_up
from inforce_kernels.with_profits.contracts import Grids
from inforce_schemas.fund_rules import FundRules

Terms = dict[str, Grid | float]
"""Each is [month, lane], or anything that broadcasts to it. One that is left out is 0."""


def tax_rate_of(basis: Basis, rules: FundRules) -> float:
    return basis.keys.tax.interest if rules.tax_rate is None else rules.tax_rate


def grids_of(contract: AssuranceContract, rules: FundRules, fund_tax_rate: float) -> Grids:
    block, line, market = contract.block, contract.line, market_basis(contract.block)
    life, rates = contract.decrements(market)
    terms: Terms = {
        "death_rate": looked_up(line, rates.death, life, rates.step),
        "lapse_rate": looked_up(line, rates.lapse, life, rates.step),
    }
    tax = _tax(market, rules, line.months)
    terms |= _office(contract, market, np.asarray(terms["lapse_rate"]), tax["net"], rules)
    terms |= _benefits(contract, market, rules, np.asarray(terms["death_rate"]), tax["net"])
    terms |= {
        "taxed": tax["rate"] / fund_tax_rate if fund_tax_rate else 0.0,
        "relief": market.returns.relief[: line.months, None] / (1 + tax["net"]),
    }
    start = np.maximum(-block.duration, 0)
    return Grids(terms, start, contract.months_left, block.count, opening_shares(contract, rules), tax["backing"])


def monthly_tax_rates(basis: Basis, rate: float, net: Months) -> Months:
    """The share of each month's return that tax takes. Only the papers' conventions make it other than `rate`."""
    gross = (basis.discount[:-1] / basis.discount[1:] - 1)[: len(net)]
    if basis.keys.conventions.tax_rates == "monthly":
        return np.full(len(net), rate)
    return np.asarray(1 - np.divide(net, gross, out=np.full(len(net), 1 - rate), where=np.abs(gross) > 1e-9))


def _tax(market: Basis, rules: FundRules, months: int) -> dict[str, Grid]:
    rate, discount = tax_rate_of(market, rules), market.discount[: months + 1]
    returns = monthly_returns(discount, rate, 0.0, market.keys.conventions.tax_rates)
    return {
        "net": returns.net[:, None],
        "rate": monthly_tax_rates(market, rate, returns.net)[:, None],
        "backing": (returns.discount() / discount - 1)[1:],
    }


def _office(contract: AssuranceContract, basis: Basis, lapses: Grid, net: Grid, rules: FundRules) -> Terms:
    office, months = contract.office(basis), contract.line.months
    policy_month = contract.block.duration + np.arange(months)[:, None]
    premium = np.resize(office.instalments, policy_month.shape)
    premium *= (policy_month >= 0) & (policy_month < office.premium_months)
    commission = premium * office.commission.take(policy_month, mode="clip")
    expense = premium * office.premium_expense[:months, None]
    if contract.line.last_issue >= 0:
        commission += office.initial_commission * (policy_month == 0)
        expense += office.initial_expense * (policy_month == 0)
    if len(office.clawback):
        # Clawback comes in at the month's end. It is brought to the start, with the same value after tax relief.
        relief = basis.returns.relief[:months, None]
        commission -= lapses * office.clawback * (1 - relief) / (1 + net - relief)
    return {
        "premium": premium,
        "commission": commission,
        "expense": expense,
        "indexed_expense": office.renewal_expense.take(policy_month, mode="clip") * office.inflation[:months, None],
        "premiums_to_come": premium[::-1].cumsum(axis=0)[::-1] - premium if rules.lapse_response else 0.0,
    }


def _benefits(contract: AssuranceContract, basis: Basis, rules: FundRules, deaths: Grid, net: Grid) -> Terms:
    """The guarantees are those with today's bonuses, or with every bonus that the basis fixes in advance."""
    line, product, paid_on = contract.line, contract.terms, basis.keys.bonus.terminal_paid_on
    attaching, basic = contract.attaching(basis), contract.sum_assured
    if rules.bonuses == "target":
        attaching = np.zeros_like(attaching) + contract.block.amounts("attaching_bonus")
    guarantee = by_month(line, basic + attaching)[:-1]
    ends = (contract.months_to_go[:-1] == 1) * float(product.type == "endowment")
    surrender: Grid | float = 0.0
    if product.surrender:
        surrender = contract.on_surrender(contract.surrender_values_with(attaching), basis)
    terms: Terms = {
        "sum_assured": basic,
        "guarantee": guarantee,
        "death": guarantee,
        "surrender": surrender,
        "maturity": ends * (basic + contract.at_year(attaching, contract.years)),
        "maturity_rate": ends,
        "compound": float(contract.with_profits == "compound"),
        "shareholders_share": basis.keys.bonus.shareholders_share,
    }
    if rules.bonuses == "target":
        terms |= _declarations(contract, basis, rules, guarantee, deaths)
        if product.surrender:
            step = np.maximum(basic, 1.0)
            raised = contract.on_surrender(contract.surrender_values_with(attaching + step), basis)
            terms["surrender_per_bonus"] = (raised - surrender) / step
    else:
        terms |= _fixed_bonuses(contract, basis, terms, rules.bonuses == "fixed")
    if rules.bonuses != "fixed":
        terms |= {
            "death_shares": float("death" in paid_on),
            "surrender_shares": float("surrender" in paid_on and product.surrender is not None),
            "maturity_shares": ends * ("maturity" in paid_on),
        }
        if not rules.surrender_values_guaranteed and product.surrender:
            # Where the product's basis pays nothing, as in the first years, the asset share is not paid either.
            terms |= {"surrender": 0.0, "surrender_per_bonus": 0.0, "surrender_shares": 1.0}
        terms["surrender_shares"] = np.where(np.asarray(surrender) > 0, terms["surrender_shares"], 0.0)
    if Flow.DEATHS in basis.paid_at_start:
        # These are moved to the month's end with interest. The shareholders' transfer falls there anyway.
        early = dict.fromkeys(("death", "surrender", "surrender_per_bonus"), 1.0)
        early |= dict.fromkeys(("death_terminal", "surrender_terminal"), 1 - basis.keys.bonus.shareholders_share)
        terms |= {name: terms[name] * (1 + part * net) for name, part in early.items() if name in terms}
    return terms


def _declarations(contract: AssuranceContract, basis: Basis, rules: FundRules, guarantee: Grid, deaths: Grid) -> Terms:
    declares = (contract.block.duration + np.arange(contract.line.months)[:, None]) % 12 == 11
    compound = contract.with_profits == "compound"
    terms: Terms = {
        "bonus_base": declares * (guarantee if compound else contract.sum_assured),
        "bonus_on_bonus": declares * float(compound),
    }
    if rules.bonus_cost == "yields":
        terms["years_to_claim"] = _years_to_claim(contract, deaths)
    elif contract.transfer_rate(basis):
        cost = np.nan_to_num(contract.values(contract.block.basis(basis.keys.bonus.cost_basis)).assurance)
        # The cost at the end of each policy year stands all through it, so that a cohort's mean is a cost too.
        terms["bonus_cost"] = by_month(contract.line, np.append(cost[1:], cost[-1:], axis=0))[:-1]
    return terms


def _years_to_claim(contract: AssuranceContract, deaths: Grid) -> Grid:
    """The mean wait, from each month's end, for death or maturity."""
    years = np.zeros_like(deaths)
    for month in range(len(deaths) - 2, -1, -1):
        years[month] = (1 / 12 + (1 - deaths[month + 1]) * years[month + 1]) * (month + 1 < contract.months_left)
    return years


def _fixed_bonuses(contract: AssuranceContract, basis: Basis, guaranteed: Terms, terminal: bool) -> Terms:
    """What the deterministic projection pays beyond the guarantees."""
    benefits, (claim, transfer), months = contract.benefits(basis), contract.due_now(basis), contract.line.months
    loaded, ends = 1 + contract.transfer_rate(basis), guaranteed["maturity_rate"]
    terms: Terms = {}
    if len(benefits.survival_transfer):
        terms["fixed_transfer"] = benefits.survival_transfer[:months] - ends * transfer
    if terminal:
        terms["death_terminal"] = loaded * (benefits.death[:months] - guaranteed["death"])
        terms["maturity_terminal"] = loaded * (ends * claim - guaranteed["maturity"])
        if len(benefits.surrender):
            terms["surrender_terminal"] = loaded * (benefits.surrender[:months] - guaranteed["surrender"])
    return terms
