"""Smith's (2000) appendix as it is printed, a year at a time on one path, for the `smith` example."""

from dataclasses import dataclass

from scipy.optimize import brentq

TERM, PREMIUM, SUM_ASSURED, TAX, SHAREHOLDERS, CHURN, BOOK_RATIO, DIVIDEND = 15, 1e5, 1.35e6, 0.2, 0.1, 0.2, 0.8, 0.03


@dataclass
class Cohort:
    matures: int
    share: float
    guarantee: float


def stakes_on_path(path, past_returns, assets, rules, horizon):
    """Each party's stake by the cash-flow method, and whether the fund closed. `path` has monthly series."""
    ratio, franked = rules["equity_ratio"], rules["dividends"] == "franked"
    cohorts, rolled, growth = [], 0.0, 1.0
    for age in range(1, TERM):
        growth *= 1 + past_returns[str(2026 - age)]
        rolled += PREMIUM * growth
        cohorts.append(Cohort(TERM - age, rolled, 100 * (13500 + float(f"{round(13500 * (1.025**age - 1), 2):g}"))))
    gain = ratio * assets * (1 - BOOK_RATIO)
    provision = TAX * gain
    estate, bonus, closed = assets - provision - sum(each.share for each in cohorts), 0.025, False
    stakes = dict.fromkeys(("policyholders", "shareholders", "tax"), 0.0)
    for year in range(1, horizon + 1):
        start, end = 12 * (year - 1), 12 * year
        if not closed:
            cohorts.append(Cohort(year - 1 + TERM, 0.0, SUM_ASSURED))
        for each in cohorts:
            each.share += PREMIUM
            assets += PREMIUM
            stakes["policyholders"] -= PREMIUM * path["deflator"][start]

        equity, bonds, deflator = ratio * assets, (1 - ratio) * assets, path["deflator"][end]
        index = path["equity"][start + 1 : end + 1] / path["equity"][start]
        dividends = equity * index.sum() * (1 - (1 + DIVIDEND) ** (-1 / 12))
        capital, interest = (
            equity * (index[-1] - 1) - dividends,
            bonds * (path["bonds"][end] / path["bonds"][start] - 1),
        )
        tax = TAX * max(0, dividends * (not franked) + CHURN * (gain + capital) + interest)
        gain = (1 - CHURN) * (gain + capital)
        before, assets = assets - provision, assets + capital + dividends + interest - tax
        provision = TAX * max(gain, 0)
        stakes["tax"] += tax * deflator
        for each in cohorts:
            each.share *= (assets - provision) / before
        estate = assets - provision - sum(each.share for each in cohorts)
        if closed:
            continue

        v = 1 / (1 + (1 - TAX) * path["spot_10"][end])
        resources = sum(each.share + PREMIUM * sum(v**k for k in range(each.matures - year)) for each in cohorts)

        def excess(rate, year=year, cohorts=cohorts, v=v, target=rules["bonus_target"] * resources):
            grown = 1 + rate / (1 - SHAREHOLDERS)
            return sum(each.guarantee * grown * (grown * v) ** (each.matures - year) for each in cohorts) - target

        least, most = max(bonus - rules["bonus_fall"], 0), min(bonus + rules["bonus_rise"], 0.15)
        bonus = least if excess(least) > 0 else most if excess(most) < 0 else brentq(excess, least, most, xtol=1e-15)
        statutory = 1 + (1 - TAX) * (ratio * DIVIDEND + (1 - ratio) * path["spot_10"][end])
        costs = [SHAREHOLDERS * bonus * each.guarantee * statutory ** (year - each.matures) for each in cohorts]
        after = [
            Cohort(c.matures, c.share - cost, c.guarantee * (1 + bonus)) for c, cost in zip(cohorts, costs, strict=True)
        ]
        (maturing,), staying = [c for c in after if c.matures == year], [c for c in after if c.matures > year]
        terminal = max(maturing.share * (1 - rules["guarantee_charge"]) - maturing.guarantee, 0) / (1 + SHAREHOLDERS)
        paid, dividend = maturing.guarantee + terminal, sum(costs) + SHAREHOLDERS * terminal
        others = sum(each.share for each in staying)
        left = assets - provision - paid - dividend
        if left < 0:
            paid, dividend, staying, closed = sum(each.share for each in cohorts), 0.0, [], True
        elif left < others:
            for each in staying:
                each.share *= left / others
        cohorts, assets = staying, assets - paid - dividend
        estate = assets - provision - sum(each.share for each in cohorts)
        stakes["policyholders"] += paid * deflator
        stakes["shareholders"] += dividend * deflator
    stakes["policyholders"] += deflator * sum(each.share for each in cohorts)
    stakes["tax"] += deflator * provision
    return stakes | {"estate": deflator * estate}, closed
