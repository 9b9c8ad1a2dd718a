"""One policy's statutory reserve and solvency margin by commutation functions, for the checks.

This is docs/method.md written a second time. It shares no arithmetic with the formulae, so it can find a fault in them.
"""

import math
from typing import Any

import numpy as np
from pydantic import BaseModel

from inforce.projection.blocks import Block
from inforce.valuations.deterministic.plain_rates import death_rates, net_discount
from inforce_kernels.arrays import Floats
from inforce_schemas.bases import Assumptions
from inforce_schemas.sources import MortalitySource

_ASSURANCES = ("term", "decreasing_term", "endowment", "whole_life")
_MORTALITY = {*MortalitySource.model_fields, "select", "multiplier", "age_rating", "age_basis", "improvement"}
_NET_PREMIUM = {"zillmer", "zillmer_premium", "net_premium_cap"}
_OF_OTHER_POLICIES = {"current_yield", "assets_mature_in", "sterling", "paid_up_test", "part_surrender_test"}


def by_commutation(block: Block) -> dict[str, float]:
    """Columns of `policy_values` for a block of one policy. It is empty if the policy is not modelled here."""
    if not block.valuation.needs_statutory or not _is_modelled(block):
        return {}
    keys, is_annuity = block.basis("statutory").keys, block.product.type == "annuity"
    reserve, on_death = (_annuity(block, keys), 0.0) if is_annuity else _assurance(block, keys)
    values = {"statutory_reserve": reserve}
    if not (block.traits.with_profits and keys.bonus.has_terminal):
        at_risk = max(on_death - reserve, 0.0)
        values["solvency_margin"] = keys.margin.reserves * reserve + keys.margin.sum_at_risk * at_risk
    return {name: float(block.count[0]) * amount for name, amount in values.items()}


def _sets_only(keys: BaseModel, known: set[str]) -> bool:
    """So a key that is added later leaves a policy out, and does not fail a sound run."""
    return all(name in known or getattr(keys, name) == each.default for name, each in type(keys).model_fields.items())


def _is_modelled(block: Block) -> bool:
    keys, terms = block.basis("statutory").keys, (_own(block, "term_years"), _own(block, "premium_term_years"))
    lives = (block.basis("statutory", second).keys.mortality for second in {False, block.two_lives})
    if block.product.formulae or block.formulae.has_matured or block.months_begun[0] <= 0:
        return False
    if any(each % 1 for each in terms) or not all(_sets_only(each, _MORTALITY) for each in lives):
        return False
    if block.product.type in _ASSURANCES:
        no_floor = set() if getattr(block.product, "surrender", None) else {"surrender_floor"}
        return _sets_only(keys.reserve, _NET_PREMIUM | _OF_OTHER_POLICIES | no_floor)
    conventions = keys.conventions
    return (
        block.product.type == "annuity"
        and not block.traits.with_profits
        and not (block.duration[0] < 12 and _own(block, "premium_frequency") > 1)
        and keys.reserve.method != "reinvestment"
        and not keys.tax.expense_relief
        and conventions.decrement_order != "uniform"
        and conventions.renewal_expenses == "monthly"
        and conventions.cash_earns_interest
    )


def _own(block: Block, column: str, if_empty: float = 0.0) -> float:
    return float(block.amounts(column, if_empty)[0])


def _assurance(block: Block, keys: Assumptions) -> tuple[float, float]:
    """The net premium reserve, and what a death would be paid."""
    product: Any = block.product
    term, (completed, months) = int(block.years[0]), divmod(int(block.duration[0]), 12)
    gone = (months + float(block.into_month[0])) / 12
    frequency, sum_assured = _own(block, "premium_frequency"), _own(block, "sum_assured")
    paying = min(int(_own(block, "premium_term_years", term)), term) if frequency else 1
    frequency = max(frequency, 1)
    office = 0.0 if _own(block, "paid_up") else frequency * _own(block, "premium")

    living = np.prod([1 - death_rates(block, second, term) for second in (False, True)[: 1 + block.two_lives]], axis=0)
    owed = _loan(product.loan_interest, 12 * term) if product.type == "decreasing_term" else lambda _: 1.0
    cover = np.broadcast_to(owed(np.arange(12.0 * term).reshape(term, 12)), (term, 12)).mean(axis=1)
    assert isinstance(keys.interest, float)
    v = 1 / (1 + (keys.interest + keys.stress.interest) * (1 - keys.tax.interest))

    def values_at(year: int) -> Floats:
        """A = (M + D at the term) / D and ä = N / D. The columns start at the year, so that D is 1 there."""
        d = np.cumprod(np.append(1.0, v * living[year:]))
        c = d[:-1] * v * (1 - living[year:]) * cover[year:]
        return np.array([c.sum() + d[-1] * (product.type == "endowment"), d[: max(paying - year, 0)].sum()])

    rules, (assurance, annuity) = keys.reserve, values_at(0)
    net = ((assurance + rules.zillmer) * sum_assured + rules.zillmer_premium * office) / annuity if annuity else 0.0
    net = net * (office > 0) if isinstance(rules.net_premium_cap, str) else min(net, rules.net_premium_cap * office)
    assurance, annuity = (1 - gone) * values_at(completed) + gone * values_at(completed + 1)
    unearned = (math.ceil(gone * frequency - 1e-9) / frequency - gone) * (completed < paying)
    benefit, accrued = sum_assured, 0.0
    if kind := block.traits.with_profits:
        benefit += _own(block, "attaching_bonus")
        accrued = keys.bonus.reversionary[0] * gone * (benefit if kind == "compound" else sum_assured)
    reserve = max((benefit + accrued) * assurance - net * (annuity - unearned), 0.0)
    return float(reserve), benefit * float(owed(min(12 * (completed + gone), 12 * term - 1)))


def _loan(rate: float, months: int) -> Any:
    """The share of a repayment loan that is owed after so many months."""
    if not rate:
        return lambda gone: 1 - gone / months
    return lambda gone: (1 - (1 + rate) ** ((gone - months) / 12)) / (1 - (1 + rate) ** (-months / 12))


def _annuity(block: Block, keys: Assumptions) -> float:
    """The sum of each instalment and expense times its D, on a monthly life table."""
    product: Any = block.product
    duration, months, into = int(block.duration[0]), int(block.months_left[0]), float(block.into_month[0])
    frequency, guaranteed = _own(block, "annuity_frequency", product.frequency), product.guarantee_years
    guaranteed = 12 * _own(block, "guarantee_years", guaranteed)
    month, last = duration + np.arange(months), duration + months - 1

    def alive(second: bool) -> Floats:
        dying = death_rates(block, second, int(block.years[0]), 1 / 12)
        dying = (1 - into) * dying[month // 12] + into * dying[np.minimum(month + 1, last) // 12]
        return np.cumprod(np.append(1.0, 1 - dying))

    annuitant = alive(False)
    widowed = (1 - annuitant) * alive(True) if block.two_lives else 0.0
    share = annuitant + _own(block, "reversion", product.reversion) * widowed
    v = net_discount(block.basis("statutory"), keys.interest, keys.stress.interest)[: months + 1]

    # An instalment goes with the policy month that it closes or opens, and its date is shared between the month's ends.
    in_advance = product.paid == "in_advance"
    paid_for = month + (in_advance and into > 0)
    is_due = ((paid_for + (not in_advance)) % (12 / frequency) == 0) & (paid_for <= last)
    rises = (1 + _own(block, "escalation", product.escalation)) ** (paid_for // 12 - duration // 12)
    early = into or float(in_advance)
    at_start, at_end = (np.where(paid_for < guaranteed, 1.0, share[end]) * v[end] for end in (np.s_[:-1], np.s_[1:]))
    payments = _own(block, "annuity") / frequency * is_due * rises * (early * at_start + (1 - early) * at_end)

    costs, aged = keys.expenses, np.arange(months) + keys.expenses.months_old
    prices = (1 + costs.inflation) ** (aged // 12 if keys.conventions.inflation_steps == "yearly" else aged / 12)
    cut_short = into * (month == last) * block.gives("term_years")
    in_force = np.where(month < guaranteed, 1.0, (annuitant + widowed)[:-1]) * (1 - cut_short)
    charged = costs.renewal * keys.stress.expenses / 12 * (month // 12 + 1 >= costs.renewal_from_year)
    return float((payments + charged * prices * in_force * v[:-1]).sum())
