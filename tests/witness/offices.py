"""Seeded random offices, over every kind of product and the keys of a basis.

An even seed keeps clear of every named correction, so all its tables must equal release 1's. Seeds 2 and 3 of every
four have scenarios. Any four seeds in a row hold every kind of product.
"""

import json
import random
from datetime import date, timedelta
from pathlib import Path

import polars as pl
import tomli_w

_KINDS = (
    *("term", "wp_endowment", "annuity", "savings", "whole_life"),
    *("wp_deferred", "decreasing_term", "wp_whole_life", "bond", "endowment"),
    *("deferred", "group_pension", "wp_annuity"),
)
_ROWS_OF_A_PRODUCT = 14
_CONVENTIONS = {
    "claims_paid": ["end_of_month", "start_of_month"],
    "decrement_order": ["simultaneous", "deaths_first", "uniform"],
    "surrender_value_at": ["end_of_month", "start_of_month"],
    "renewal_expenses": ["monthly", "anniversary"],
    "inflation_steps": ["monthly", "yearly"],
    "premium_expenses_inflate": [False, True],
    "tax_rates": ["monthly", "annual_equivalent", "grossed_up"],
    "cash_earns_interest": [True, False],
    "transfers_paid": ["anniversary", "monthly"],
}
_CURVE = "term,spot\n1,0.03\n2,0.034\n5,0.038\n10,0.044\n30,0.046\n60,0.04\n"


def write_office(folder: Path, seed: int) -> None:
    office = _Office(seed)
    keys = office.keys()
    folder.mkdir(parents=True)
    (folder / "valuation.toml").write_text(tomli_w.dumps(keys))
    (folder / "curve.csv").write_text(_CURVE)
    tables = {"policies.csv": office.policies, "assets.csv": office.holdings()}
    questions = office.questions()
    if "closing" in questions:
        closing, tables["closing.csv"] = office.a_year_on(keys)
        (folder / questions["closing"]).write_text(tomli_w.dumps(closing))
    for name, rows in tables.items():
        pl.DataFrame(rows, infer_schema_length=None).write_csv(folder / name)
    (folder / "questions.json").write_text(json.dumps(questions))


class _Draw(random.Random):
    def rate(self, low, high):
        return round(self.uniform(low, high), 4)

    def rates(self, low, high, most):
        return [self.rate(low, high) for _ in range(self.randint(1, most))]

    def chance(self, share=0.5):
        return self.random() < share

    def some(self, share=0.5, /, **keys):
        """Each key with that chance, so that defaults are met too."""
        return {key: value for key, value in keys.items() if self.chance(share)}


class _Office:
    def __init__(self, seed):
        self.draw = draw = _Draw(seed)
        self.seed, self.exact, self.stochastic = seed, seed % 2 == 0, seed % 4 >= 2
        self.date = draw.choice([date(2025, 12, 31), date(2024, 6, 30), date(2026, 3, 15)])
        self.kinds = [_KINDS[(4 * seed + step) % len(_KINDS)] for step in range(4)]
        extra = draw.choice(["wp_endowment", "wp_endowment", "wp_whole_life"] if self.stochastic else _KINDS)
        if self.exact and self.stochastic:  # Release 1 kept these out of the fund's model.
            self.kinds = ["deferred" if kind == "wp_deferred" else kind for kind in self.kinds]
        self.kinds = list(dict.fromkeys([*self.kinds, extra]))
        self.linked = [kind for kind in self.kinds if kind in ("savings", "bond", "group_pension")]
        self.annuities = [kind for kind in self.kinds if "annuity" in kind or "deferred" in kind]
        self.deferred = [kind for kind in self.kinds if "deferred" in kind]
        self.products = {kind: self.product(kind) for kind in self.kinds}
        self.uniform_reaches_deferred = bool(self.deferred) and not self.exact and draw.chance(0.4)
        self.has_reserving = draw.chance(0.7) and not (self.exact and self.linked)
        self.valuations = ["statutory", "realistic", "appraisal"]
        if seed % 8 in (4, 5) and draw.chance():
            self.valuations = draw.choice([["statutory"], ["realistic"], ["statutory", "realistic"]])
        self.assets = draw.choice(["holdings", "holdings", "value", "value", None])
        if self.exact and self.stochastic and self.assets:  # Release 1's fund took only their value from holdings.
            self.assets = "value"
        self.mixed, self.dated = draw.chance(0.4), draw.chance()
        self.policies = [self.policy(kind, row) for kind in self.kinds for row in range(_ROWS_OF_A_PRODUCT)]
        self.funds = list(dict.fromkeys(row["fund"] for row in self.policies))
        self.estates = [fund for fund in self.funds if fund == "with_profits"]

    def product(self, kind):
        draw = self.draw
        commission = draw.some(0.7, first_year=draw.rate(0, 0.6), renewal=draw.rate(0, 0.03))
        terms = {"commission": commission | draw.some(indemnity=True, clawback=draw.rate(0.3, 1))}
        if kind == "group_pension":
            return terms | {"type": kind, "margin": draw.rate(0.002, 0.01)} | draw.some(contribution_growth=0.03)
        if kind in self.linked:
            return terms | self.linked_terms(kind)
        scale = draw.some(0.6, proportion=sorted(draw.rates(0.3, 1, 4)), from_month=draw.randint(1, 30))
        if kind in self.annuities:
            terms |= {"type": "deferred_annuity" if kind in self.deferred else "annuity"}
            terms |= draw.some(frequency=draw.choice([1, 2, 4]), paid="in_advance", escalation=draw.rate(0, 0.04))
            terms |= draw.some(0.3, guarantee_years=5, reversion=0.5)
            if kind in self.deferred:
                surrender = {"method": "premiums_paid"} | scale
                cash = draw.rate(9, 18)
                terms |= draw.some(0.65, cash_option=cash, death_before_vesting="premiums_paid", surrender=surrender)
            return terms | ({"with_profits": "compound"} if kind.startswith("wp_") else {})
        terms |= {"type": kind.removeprefix("wp_")} | draw.some(0.35, joint_life=True)
        if kind.startswith("wp_"):
            terms["with_profits"] = draw.choice(["simple", "compound"])
        if kind == "decreasing_term":
            terms |= draw.some(0.7, loan_interest=draw.rate(0.02, 0.09))
        method = draw.choice(["net_premium", "net_premium", "premiums_paid", "sum_assured"])
        surrender = {"method": method} | scale | draw.some(bonus_interest=draw.rate(0.03, 0.08))
        if method == "sum_assured":
            surrender["proportion"] = sorted(draw.rates(0, 0.02 if "term" in kind else 0.3, 5))
        return terms | draw.some(0.3 if "term" in kind else 0.85, surrender=surrender)

    def linked_terms(self, kind):
        draw = self.draw
        bands = [{"from_month": 0, "rate": draw.choice([0, 0.6])}, {"from_month": draw.randint(2, 20), "rate": 1.02}]
        terms = {"type": "unit_linked", "management_charge": draw.rate(0.003, 0.015)} | draw.some(
            0.6,
            allocation=bands if kind == "savings" else draw.rate(0.95, 1.03),
            spread=0.05,
            policy_fee=draw.randint(10, 40),
            surrender_penalty=[*sorted(draw.rates(0, 0.1, 4), reverse=True), 0],
            death_benefit=draw.rate(1, 1.1),
            mortality_charge={"basis": draw.choice(["statutory", "surrender"])},
        )
        if self.exact and self.stochastic:  # Release 1 did not value cover in scenarios.
            terms.pop("mortality_charge", None)
        if kind == "savings" and draw.chance(0.6):
            terms["capital_units"] = {"months": draw.randint(6, 30), "management_charge": 0.04}
            terms["capital_units"] |= draw.some(0.7, funding_rate=0.03, surrender_rate=0.045)
        return terms

    def fund_of(self, kind):
        if kind in self.deferred and self.uniform_reaches_deferred:
            return "pensions"  # Alone, so that the correction excuses nothing else.
        usual = "with_profits" if kind.startswith("wp_") else "linked" if kind in self.linked else "non_profit"
        return self.draw.choice([usual, "with_profits", "non_profit"]) if self.mixed else usual

    def new_policy(self, kind):
        """The columns that are settled at issue."""
        draw, terms, term = self.draw, self.products[kind], self.draw.randint(3, 25)
        for_life = kind.endswith("whole_life") or (kind.endswith(("annuity", "bond")) and draw.chance(0.6))
        frequency = 0 if kind.endswith(("annuity", "bond")) else draw.choice([0, 1, 2, 4, 12, 12, 12])
        row = {"product": kind, "fund": self.fund_of(kind), "channel": draw.choice(["adviser", "direct"])}
        row |= {"premium_frequency": frequency} | ({} if for_life else {"term_years": term})
        paying = draw.randint(2, term) if frequency and draw.chance(0.35) else None
        size = draw.randint(10, 80) * 1000
        cost = size * (0.04 if "term" in kind else 0.6 if "whole_life" in kind else 0.9) * draw.uniform(0.7, 1.2)
        row["premium"] = round(cost / (frequency * (paying or (25 if for_life else term)) or 1), 2)
        row |= {"premium_term_years": paying} if paying else {}
        if kind == "group_pension":
            return row
        age = draw.randint(58, 75) if kind.endswith("annuity") else draw.randint(35, 60)
        row |= {"sex": draw.choice("MF"), "smoker": draw.choice("NNY"), "age_at_entry": age}
        if terms.get("joint_life") or kind in self.annuities:
            row |= {"second_sex": draw.choice("MF"), "second_smoker": "N"}
            row["second_age_at_entry"] = age + draw.randint(-6, 6)
        if kind in self.annuities:
            row |= {"annuity": size // 14} | draw.some(
                0.3, annuity_frequency=draw.choice([1, 2, 4, 12]), escalation=0.03
            )
            return row | draw.some(0.3, guarantee_years=draw.choice([0, 3, 10]), reversion=draw.choice([0, 0.6]))
        if kind in self.linked:
            assured = draw.some(sum_assured=0 if self.exact and self.stochastic else size)
            return row | assured | draw.some(0 if for_life else 0.5, maturity_guarantee=size)
        return row | {"sum_assured": size}

    def policy(self, kind, number):
        """A product's first rows are in force, at issue, still to be issued, at their term and past it.

        None has an issue date, since release 1 rounded a part month.
        """
        draw, row = self.draw, self.new_policy(kind)
        months = 12 * row.get("term_years", 25)
        edges = [draw.randint(1, months - 1), 0, -draw.randint(1, 30), months, months + draw.randint(1, 40), months - 1]
        duration = edges[number] if number < len(edges) else draw.choice([12, *draw.sample(range(1, months), 4)])
        row = {"policy_id": f"{kind}-{number}", "count": draw.choice([1, 1, 2.5, 10])} | row
        if self.dated and number >= len(edges):
            issued = self.date - timedelta(days=int(30.4 * duration) - draw.randint(0, 25))
            for life in (life for life in ("", "second_") if f"{life}age_at_entry" in row):
                days = int(365.25 * row.pop(f"{life}age_at_entry")) + draw.randint(1, 360)
                row[f"{life}date_of_birth"] = issued - timedelta(days=days)
        row["duration_months"] = duration
        if duration <= 0:
            return row
        paying = min(duration, 12 * row.get("premium_term_years", 99))
        built = round(row["premium"] * max(row["premium_frequency"] * paying / 12, 1) * draw.uniform(0.8, 1.6), 2)
        row["paid_up"] = "premium_term_years" in row and draw.chance(0.3)
        if kind.startswith("wp_"):
            row["attaching_bonus"] = round(row.get("sum_assured", row.get("annuity")) * 0.015 * (duration // 12), 2)
            row |= {} if kind in self.annuities else draw.some(1 if row["paid_up"] else 0.8, asset_share=built)
        if kind in self.linked:
            row["fund_value"] = built
            row |= {"capital_units": round(built / 8, 2)} if "capital_units" in self.products[kind] else {}
        return row

    def mortality(self):
        draw = self.draw
        return {"age_basis": "last"} | draw.some(
            0.6,
            select=draw.chance(),
            multiplier=draw.rate(0.6, 1.8),
            age_rating=draw.choice([-3, -1.5, 2, 4]),
            age_basis=draw.choice(["last", "nearest", "next"]),
            improvement={"base_year": draw.randint(1992, 2030), "rate": draw.rate(0.002, 0.02)},
        )

    def experience(self):
        """What any basis that is projected may say."""
        draw = self.draw
        conventions = draw.some(**{key: draw.choice(values) for key, values in _CONVENTIONS.items()})
        if conventions.get("decrement_order") == "uniform" and (self.deferred or (self.exact and self.annuities)):
            conventions["decrement_order"] = "deaths_first"
        lapses = {"by_year": draw.rates(0.01, 0.15, 5)} | draw.some(by_month=draw.rates(0, 0.03, 15))
        expenses = draw.some(
            0.7,
            initial=draw.randint(20, 300),
            initial_premium=draw.rate(0, 0.08),
            initial_sum_assured=draw.rate(0, 0.002),
            renewal=draw.randint(10, 90),
            renewal_premium=draw.rate(0, 0.04),
            inflation=draw.rate(0, 0.05),
        )
        expenses |= draw.some(0.3, renewal_from_year=2, months_old=draw.randint(1, 20))
        keys = {"mortality": self.mortality(), "expenses": expenses, "conventions": conventions}
        keys |= draw.some(0.75, lapses=lapses, cash_option_take_up=draw.choice([0.3, 0.8, 1]))
        keys |= draw.some(0.6, tax=draw.some(0.8, interest=draw.rate(0.1, 0.3), expense_relief=draw.rate(0.1, 0.35)))
        keys |= draw.some(unit_growth=draw.rate(0.01, 0.07))
        stress = draw.some(lapses=1.3, expenses=1.1, interest=-0.004) | ({} if self.exact else {"mortality": 1.15})
        return keys | draw.some(0.15, commission={"first_year": 0.2, "renewal": 0.01}, stress=stress)

    def bonus(self):
        draw = self.draw
        return {"reversionary": draw.rates(0.005, 0.035, 4)} | draw.some(
            0.65,
            terminal=sorted(draw.rates(0, 0.4, 12)),
            terminal_on=draw.choice(["sum_assured", "bonuses", "sum_assured_and_bonuses"]),
            terminal_paid_on=draw.sample(["death", "surrender", "maturity"], draw.randint(1, 3)),
            shareholders_share=0.1,
            cost_basis=draw.choice(["statutory", "surrender"]),
        )

    def reserve(self, kind):
        draw = self.draw
        if kind in self.linked:
            tests = draw.some(paid_up_test=True, part_surrender_test=draw.rate(0.02, 0.1), surrender_floor=True)
            return tests | {"sterling": not self.exact and draw.chance(0.85)}
        keys = {"method": draw.choice(["net_premium", "net_premium", "V2", "W2", "gross_premium", "reinvestment"])}
        if keys["method"] in ("V2", "W2", "reinvestment"):
            keys |= {"current_yield": draw.rate(0.04, 0.08)} | draw.some(assets_mature_in=draw.choice([4, 7.5]))
        if kind in self.deferred and keys["method"] != "reinvestment" and (self.exact or self.assets == "holdings"):
            # Release 1 has no net premium for these, and through the holdings theirs would move other classes' rates.
            keys["method"] = "gross_premium"
        keys |= draw.some(0.4, surrender_floor=True, expense_provision=True)
        return keys | self.net_premium()

    def net_premium(self):
        draw = self.draw
        cap = draw.choice([0.85, 0.95, "none"])
        return draw.some(zillmer=draw.rate(0, 0.03), zillmer_premium=draw.rate(0, 0.5), net_premium_cap=cap)

    def bases(self):
        draw = self.draw
        lives = {"mortality": {"table": draw.choice(["soa:2360", "soa:258"])}}
        lives["overrides"] = [
            {"where": {"sex": "F"}, "mortality": {"table": "soa:2361"}},
            {"where": {"smoker": "Y"}, "mortality": {"age_rating": 5}},
        ]
        expected = {"extends": "lives", "interest": draw.rate(0.02, 0.07), "bonus": self.bonus()} | self.experience()
        expected |= draw.some(0.25, interest={"curve": "curve.csv"})
        expected["overrides"] = [{"where": {"channel": "direct"}, "lapses": draw.rates(0.02, 0.2, 3)}]
        if self.uniform_reaches_deferred:
            expected["conventions"]["decrement_order"] = "uniform"
        statutory = {"extends": "lives", "interest": draw.rate(0.01, 0.035)} | self.experience()
        statutory |= draw.some(
            bonus=self.bonus(), margin={"reserves": 0.05, "unit_reserves": 0.02, "sum_at_risk": 0.001}
        )
        statutory["overrides"] = [{"where": {"product": kind}, "reserve": self.reserve(kind)} for kind in self.kinds]
        surrender = {"extends": "lives", "interest": draw.rate(0.03, 0.06), "reserve": self.net_premium()}
        bases = {"lives": lives, "best_estimate": expected, "statutory": statutory}
        bases["surrender"] = surrender | {"mortality": self.mortality()}
        if self.has_reserving:
            bases["reserving"] = {"extends": "best_estimate", "interest": draw.rate(0.02, 0.05)} | self.experience()
            bases["reserving"]["bonus"] = self.bonus()
        if self.exact:
            self.keep_reserves_exact(bases)
        return bases

    def keep_reserves_exact(self, bases):
        """Give the bases one path of bonuses, and of annuitants' deaths, wherever release 1 would approximate."""
        expected = bases["best_estimate"]["bonus"]
        declared = {"reversionary": expected["reversionary"]}
        if "wp_deferred" in self.kinds:
            plain = {
                "terminal": 0.0,
                "terminal_on": "sum_assured",
                "terminal_paid_on": ["death", "surrender", "maturity"],
            }
            declared |= {key: expected.setdefault(key, default) for key, default in plain.items()}
        if self.has_reserving:
            bases["reserving"]["bonus"] |= declared
        for kind, override in zip(self.kinds, bases["statutory"]["overrides"], strict=True):
            if kind in self.annuities or override["reserve"].get("method") in ("gross_premium", "reinvestment"):
                override["bonus"] = declared
        if self.annuities:
            same = {"select": False, "multiplier": 0.9, "age_rating": -1, "age_basis": "nearest"}
            same["improvement"] = {"base_year": 2000, "rate": 0.01}
            bases["lives"]["overrides"].append({"where": {"product": self.annuities}, "mortality": same})

    def worth(self, fund):
        """Roughly what the fund's policies will cost."""
        rows = [row for row in self.policies if row["fund"] == fund]
        sizes = ("sum_assured", 1), ("annuity", 30), ("attaching_bonus", 1), ("fund_value", 1.2), ("premium", 1)
        return round(sum(row["count"] * row.get(name, 0) * factor for row in rows for name, factor in sizes))

    def holdings(self):
        draw, rows = self.draw, []
        for fund in self.funds:
            gilt = {"type": "gilt", "coupon": 0.045, "coupon_frequency": 2, "term_years": draw.rate(3, 30)}
            bond = {"type": "fixed_interest", "coupon": 0.055, "maturity_date": date(draw.randint(2030, 2050), 6, 7)}
            held = [
                (0.7, gilt | {"redemption_yield": draw.rate(0.04, 0.06)}),
                (0.2, bond | {"price": draw.randint(90, 110)}),
                (0.5, {"type": "equity", "running_yield": draw.rate(0.025, 0.045), "gains_tax": 0.2}),
                (0.2, {"type": "property", "running_yield": 0.05, "gains_tax": 0.2}),
                (0.1, {"type": "cash", "running_yield": 0.03}),
            ]
            for share, terms in held:
                value = round(share * self.worth(fund))
                amounts = {"market_value": value, "book_value": round(value * draw.uniform(0.7, 1)), "income_tax": 0.2}
                rows.append({"asset_id": f"{fund}-{terms['type']}", "fund": fund} | amounts | terms)
        return rows

    def statutory(self):
        draw, classes = self.draw, {}
        for kind in self.kinds:
            classes[kind] = {"products": [kind]} | draw.some(0.3, taxed=False)
            if kind not in self.linked:
                method = draw.choice(["net_premium", "V2", "W2", "gross_premium", "reinvestment"])
                classes[kind] |= draw.some(0.4, rate="supported", mix={"gilt": 0.7, "equity": 0.3})
                classes[kind] |= draw.some(0.3, resilience_method=method, cash_flow_test=True, matched=draw.chance())
        items = {"closure": {"acquisition_costs": 20_000}, "future_profits": {"past_profits": [9e3], "average_term": 8}}
        keys = draw.some(0.3, rate_rounding="nearest", yield_change=0.02, equity_fall=0.3, reinvestment_limit=0.04)
        return keys | {"classes": classes, "funds": {self.funds[0]: draw.some(**items, zillmer_item=5000)}}

    def appraisal(self):
        draw = self.draw
        methods = ["single_rate", "cash_flow_rates", *(["deflators"] * 2 * self.stochastic)]
        keys = {"risk_discount_rate": draw.rate(0.07, 0.12), "method": draw.choice(methods)}
        keys |= draw.some(0.4, new_business_rate=0.14, capital_multiple=1.5, release_provisions=True, estate_share=0.1)
        owned = [fund for fund in self.funds if fund not in self.estates]
        if owned:
            keys |= draw.some(0.25, locked_in_capital={owned[0]: 50_000})
        if keys["method"] == "cash_flow_rates" or draw.chance(0.3):
            line = {"inflation": 0.04, "real_short_rate": 0.02, "real_long_rate": 0.03, "equity_premium": 0.05}
            net = {"investor": "net", "corporation_tax": 0.3, "income_tax": 0.2, "dividend_yield": 0.04}
            keys["market_line"] = line | (net if draw.chance() else {})
            keys |= draw.some(0.3, rates={"mortality": 0.06, "expenses": 0.07})
            option = {"type": draw.choice(["surrender_put", "crediting_call"]), "product": self.kinds[0]}
            option |= {"exercise_years": 2, "yield_volatility": 0.15, "term_years": 8, "face_value": 100_000}
            keys |= draw.some(options=[option])
            if owned and self.assets:
                keys |= draw.some(failure={owned[0]: {"volatility": 0.1, "years": 3}})
        return keys

    def plan(self):
        draw = self.draw
        sales = [
            {"policy": self.new_policy(kind), "volume": draw.rates(1, 9, 3)} for kind in draw.sample(self.kinds, 3)
        ]
        for sale in (sale for sale in sales if sale["policy"]["fund"] not in self.funds):
            sale["policy"]["fund"] = self.funds[0]
        return {"sales": sales} | draw.some(
            growth=0.01,
            inflation=0.015,
            steps="yearly",
            years=draw.randint(3, 12),
            overheads={self.funds[0]: 3000},
            expense_overruns={self.funds[-1]: [2000, 1000]},
            valued_at=draw.choice(["mid_year", "year_end"]),
        )

    def model_office(self, has_plan):
        draw = self.draw
        reserves = ["statutory", "statutory_and_margin", *(["bonus_reserve"] * self.has_reserving)]
        keys = {"years": draw.randint(5, 20), "horizon_years": 40, "reserves": draw.choice(reserves)}
        keys |= draw.some(0.5 * has_plan, growth_rates=[0.0, 0.05], reserve_for_next_sales=True)
        tax = draw.some(income=[{"share": 0.8, "rate": 0.25}], profits_rate=0.1, losses_carried_forward=True)
        investments = {
            "cash": {"income": 0.03, "income_tax": 0.2},
            "gilt": {"income": 0.045, "income_tax": 0.2},
            "equity": {"income": 0.03, "growth": 0.04, "gains_tax": 0.2},
            "property": {"income": 0.05, "growth": 0.02},
            "buy": {"gilt": 0.6, "equity": 0.4},
        }
        distribute = [fund for fund in self.funds if fund not in self.estates]
        return keys | draw.some(0.3, tax=tax, distribute=distribute, investments={self.funds[0]: investments})

    def fund_rules(self):
        draw = self.draw
        rules = {"past_returns": 0.05, "bonuses": draw.choice(["target", "target", "fixed_reversionary", "fixed"])}
        rules |= draw.some(
            equity_ratio=draw.rate(0.2, 0.7),
            property_ratio=0.15,
            cash_ratio=0.1,
            bonus_target=draw.rate(0.6, 1.1),
            bonus_rate=0.02,
            bonus_rise=0.01,
            bonus_floor=0.002,
            bonus_cap=0.05,
            bonus_margin=0.005,
            guarantee_charge=draw.rate(0.002, 0.02),
            charge_taken="yearly",
            smoothing=draw.rate(0.2, 0.8),
            cost_of_cover="estate",
            surrender_values_guaranteed=False,
            lapse_response=draw.some(sensitivity=2.0, least=0.5, most=2.0),
            tax_on="realised",
            tax_charged="pooled",
            dividends="franked",
            churn=0.4,
            book_value_ratio=0.8,
            past_expenses=0.05,
        )
        rules |= draw.some(0.3, tax_rate=0.15, cohorts="policies", bonus_loading=0.1)
        rules |= draw.some(0.4 * (rules["bonuses"] == "target"), bonus_cost="yields")
        if not self.assets:
            rules |= draw.some(0.7, opening_estate=draw.choice([-50_000, 10_000, 500_000]))
        has_estate = self.assets == "value" or "opening_estate" in rules
        return rules | draw.some(0.6 * has_estate, solvency_response={"full_at": 1.6, "least": 0.2})

    def scenarios(self):
        draw = self.draw
        keys = {"count": draw.choice([24, 50, 70]), "seed": self.seed, "with_profits": self.fund_rules()}
        keys |= draw.some(
            0.3,
            antithetic=False,
            block_size=16,
            risk_neutral=True,
            volatility_scale=draw.choice([0, 1.5, 1.5]),
            rates={"volatility": 0.012, "bond_term": 6, "risk_premium": 0.005},
            unit_fund={"equity_ratio": 0.5, "property_ratio": 0.2},
            horizon_years=draw.randint(5, 30),
            strategies={"cautious": {"equity_ratio": 0.1, "smoothing": 0.3}},
        )
        keys |= draw.some(0.15, solve_guarantee_charge=True)
        options = {
            kind: {"rate": draw.rate(0.06, 0.11)}
            | draw.some(take_up=0.7, frequency=4, in_advance=False, guarantee_years=5)
            for kind in self.kinds
            if kind in ("endowment", "wp_endowment", "savings", "bond")
        }
        return keys | {"annuity_options": draw.some(0.6, **options)}

    def keys(self):
        draw = self.draw
        funds = {fund: draw.some(0.3, other_liabilities=5000, revaluation=0.9) for fund in self.funds}
        for fund, terms in funds.items():
            terms |= {"with_profits": fund in self.estates} if self.mixed or fund in self.estates else {}
            # The smaller share leaves a with-profits fund failing in many scenarios.
            terms |= {"assets": draw.choice([0.45, 1.1]) * self.worth(fund)} if self.assets == "value" else {}
        keys = {
            "valuation_date": self.date,
            "valuations": self.valuations,
            "group_by": ["product", *draw.some(0.3, channel=True)],
            "extracts": [{"path": "policies.csv"}],
            "products": self.products,
            "bases": self.bases(),
            "funds": funds,
            "market": draw.some(0.8, risk_free=draw.choice([0.035, {"curve": "curve.csv"}]))
            | draw.some(0.2, shift=0.005),
        }
        if self.assets == "holdings":
            keys |= {"assets": {"path": "assets.csv"}, "statutory": self.statutory()}
            if self.exact:  # Release 1 moved units with the whole fund.
                keys["market"].pop("shift", None)
        keys["appraisal"] = {"risk_discount_rate": 0.09}
        if "appraisal" in self.valuations:
            keys |= {"appraisal": self.appraisal()} | draw.some(0.65, new_business=self.plan())
            keys |= draw.some(0.65 * bool(self.assets), model_office=self.model_office("new_business" in keys))
        keys |= {"scenarios": self.scenarios()} if self.stochastic else {}
        if self.exact and self.stochastic:  # Release 1 erred with each of these in some offices.
            for key in ("smoothing", "surrender_values_guaranteed"):
                keys["scenarios"]["with_profits"].pop(key, None)
            keys["scenarios"].get("strategies", {}).get("cautious", {}).pop("smoothing", None)
        return keys

    def questions(self):
        draw = self.draw
        asked = {"trace": True, "policies": [f"{kind}-{row}" for kind in self.kinds for row in (0, draw.randint(1, 8))]}
        if self.stochastic:
            guaranteed = [
                row for row in self.policies if row.get("maturity_guarantee") and row["policy_id"][-2:] == "-0"
            ]
            kinds = [kind for kind in self.kinds if kind in ("wp_endowment", "wp_whole_life")]
            asked["scenario_trace"] = [f"{kind}-{row}" for kind in kinds for row in (0, 2)]
            asked["scenario_trace"] += [row["policy_id"] for row in guaranteed]
            asked["scenario_trace"] += [f"{kind}-0" for kind in self.deferred if "cash_option" in self.products[kind]]
        if self.seed % 3 != 2:
            reserves = draw.choice(["statutory", "statutory_and_margin", *(["bonus_reserve"] * self.has_reserving)])
            asked["profit_test"] = {"policies": [f"{kind}-1" for kind in self.kinds], "reserves": reserves}
        return asked | ({"closing": "closing.toml"} if self.seed % 5 < 2 else {})

    def a_year_on(self, keys):
        """The keys and policies of a later valuation: some have left, and expenses have risen."""
        rows = []
        for row in (dict(row) for row in self.policies if self.draw.chance(0.9)):
            if "duration_months" in row:
                row["duration_months"] += 12
            if row["product"] in self.linked and row.get("duration_months", 1) > 0:
                row["fund_value"] = round(1.06 * row.get("fund_value", 0) + row["premium"], 2)
            rows.append(row)
        closing = {"valuation_date": self.date.replace(year=self.date.year + 1), "extracts": [{"path": "closing.csv"}]}
        expected = keys["bases"]["best_estimate"]
        expected = expected | {"expenses": expected["expenses"] | {"renewal": 95}}
        return keys | closing | {"bases": keys["bases"] | {"best_estimate": expected}}, rows
