"""The policyholder's put and the company's call on a bond that backs a credited rate (Mehta 1992, appendix D)."""

import math
from statistics import NormalDist
from typing import NamedTuple


class Terms(NamedTuple):
    """In the paper's order: N, T, R1, R2, P1, P2, P3, V, CS1, CS2, M, SV, FV and W."""

    term: float
    exercise: float
    short_rate: float
    short_rate_to_exercise: float
    term_premium: float
    term_premium_to_exercise: float
    term_premium_after: float
    yield_volatility: float
    spread: float
    spread_after: float
    margin: float
    surrender_factor: float
    face_value: float
    take_up: float

    @property
    def later_yield(self) -> float:
        """Y3: expected at exercise, on a bond for the rest of the term (D.4.2)."""
        grown = (1 + self.short_rate) ** self.term / (1 + self.short_rate_to_exercise) ** self.exercise
        return float(grown ** (1 / (self.term - self.exercise)) - 1 + self.term_premium_after)


class Valued(NamedTuple):
    """Z, S, K, P or C, P' or C', D, I, L, L1, MV, and the net cash flows at a single rate."""

    price_volatility: float
    bond_value: float
    exercise_price: float
    option_value: float
    value_at_exercise: float
    option_rate: float | None
    liability_rate: float | None
    liability: float
    liability_at_bond_yields: float
    shareholders_value: float
    net_cash_at_single_rate: float


def black_scholes(asset: float, strike: float, deviation: float, is_call: bool) -> float:
    """`strike` is already discounted, and `deviation` is that of the logarithm over the whole term."""
    if min(asset, strike) <= 0:
        return max(asset - strike if is_call else strike - asset, 0.0)
    sign, normal = (1 if is_call else -1), NormalDist().cdf
    d1 = math.log(asset / strike) / deviation + deviation / 2
    return sign * (asset * normal(sign * d1) - strike * normal(sign * (d1 - deviation)))


def value_option(terms: Terms, is_call: bool, surplus: float, single_rate: float) -> Valued:
    """As in the paper, the strike is discounted continuously at a yield that is elsewhere yearly."""
    n, t, y3 = terms.term, terms.exercise, terms.later_yield
    y1, y2 = terms.short_rate + terms.term_premium, terms.short_rate_to_exercise + terms.term_premium_to_exercise
    credited, credited_after = y1 - terms.spread, y3 - terms.spread_after + terms.margin
    deviation, after_exercise = y3 * terms.yield_volatility * math.sqrt(t) * (n - t), (1 + y3) ** (n - t)
    bond = terms.face_value * ((1 + credited) / (1 + y1)) ** n
    strike = terms.face_value * terms.surrender_factor * (1 + credited) ** t
    strike *= ((1 + credited_after) / (1 + y3)) ** (n - t)
    discounted, proceeds = strike * math.exp(-t * y2), bond * (1 + y1) ** n
    now = terms.take_up * black_scholes(bond, discounted, deviation, is_call)
    then = terms.take_up * black_scholes(proceeds / after_exercise, discounted * (1 + y2) ** t, deviation, is_call)
    sign = 1 if is_call else -1
    liability, gain = bond - sign * now, sign * then * after_exercise
    return Valued(
        price_volatility=deviation,
        bond_value=bond,
        exercise_price=strike,
        option_value=now,
        value_at_exercise=then,
        option_rate=(then / now) ** (1 / t) - 1 if min(now, then) > 0 else None,
        liability_rate=((proceeds - gain) / liability) ** (1 / n) - 1 if min(liability, proceeds - gain) > 0 else None,
        liability=liability,
        liability_at_bond_yields=bond - sign * then / (1 + y2) ** t,
        shareholders_value=surplus + sign * now,
        net_cash_at_single_rate=(surplus * (1 + y1) ** n + gain) / (1 + single_rate) ** n,
    )
