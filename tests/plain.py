"""A slow, plain model of one policy, written from docs/method.md and sharing no code with the product.

A policy is a dict of extract columns, a product a dict of its keys, and a basis a flat dict.
"""

import math
from collections import defaultdict
from functools import cache
from itertools import pairwise

FIRST_AGE, LAST_AGE, SELECT_YEARS, VALUATION_YEAR = 15, 105, 2, 2025

BASIS = {
    "multiplier": 1.0, "age_rating": 0, "select": True, "improvement": 0.0, "lapses": [0.0], "monthly_lapses": [],
    "interest": 0.04, "tax": 0.0, "relief": 0.0, "initial": 0.0, "initial_premium": 0.0, "initial_sum_assured": 0.0,
    "renewal": 0.0, "renewal_premium": 0.0, "inflation": 0.0, "bonus": [0.0], "terminal": [0.0], "share": 0.0,
    "take_up": 0.0, "zillmer": 0.0, "cap": 1.0, "order": "simultaneous", "unit_growth": None,
}  # fmt: skip


def table_rate(age, years_selected):
    """A made-up table of Makeham's form, with two select years."""
    return round((0.0005 + 0.00002 * 1.1**age) * (0.6 + 0.2 * min(years_selected, SELECT_YEARS)), 10)


def write_table(path):
    rows = [[age, *(table_rate(age, years) for years in range(3))] for age in range(FIRST_AGE, LAST_AGE + 1)]
    path.write_text("age,duration_0,duration_1,duration_2\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))


def basis_keys(basis, table):
    """The basis as the valuation file spells it."""
    mortality = {key: basis[key] for key in ("multiplier", "age_rating", "select")}
    if basis["improvement"]:
        mortality["improvement"] = {"base_year": 2010, "rate": basis["improvement"]}
    expenses = ("initial", "initial_premium", "initial_sum_assured", "renewal", "renewal_premium", "inflation")
    return {
        "mortality": {"table": str(table), "select_rows": "attained_age", **mortality},
        "lapses": {"by_year": basis["lapses"], "by_month": basis["monthly_lapses"]},
        "interest": basis["interest"],
        "tax": {"interest": basis["tax"], "expense_relief": basis["relief"]},
        "expenses": {key: basis[key] for key in expenses},
        "bonus": {"reversionary": basis["bonus"], "terminal": basis["terminal"], "shareholders_share": basis["share"]},
        "cash_option_take_up": basis["take_up"],
        "reserve": {"zillmer": basis["zillmer"], "net_premium_cap": basis["cap"]},
        "conventions": {"decrement_order": basis["order"]},
    } | ({"unit_growth": basis["unit_growth"]} if basis["unit_growth"] else {})


def at(scale, index):
    return scale[min(index, len(scale) - 1)]


def monthly(rate):
    return 1 - (1 - rate) ** (1 / 12)


class Policy:
    """Times are policy months, counted from issue."""

    def __init__(self, row, product, bases):
        self.row, self.product, self.bases = (
            defaultdict(int, {k: v for k, v in row.items() if v is not None}),
            product,
            bases,
        )
        self.kind, self.now = product["type"], row["duration_months"]
        self.start = max(self.now, 0)
        for_life = self.kind == "deferred_annuity" or not self.row["term_years"]
        self.end = 12 * (130 - min(self.row["age_at_entry"], 40) if for_life else self.row["term_years"])
        self.frequency = self.row["premium_frequency"] or 1
        most = 1 if self.kind == "annuity" or not self.row["premium_frequency"] else self.row["term_years"] or 999
        self.premium_years = min(self.row["premium_term_years"] or 999, most)
        self.instalment = 0 if self.row["paid_up"] else self.row["premium"]
        remembered = ("mortality", "exits", "premium", "office", "attaching", "yearly_values", "flows", "units")
        for name in (*remembered, "unit_annuity", "net_rate", "unit_growth", "statutory_reserves"):
            setattr(self, name, cache(getattr(self, name)))

    def life_rate(self, name, year, column="age_at_entry"):
        basis = self.bases[name]
        age = self.row[column] + basis["age_rating"] + year
        if age >= LAST_AGE:
            return 1.0
        calendar_year = VALUATION_YEAR + math.ceil((12 * year + 6 - self.now) / 12)
        improved = (1 - basis["improvement"]) ** max(calendar_year - 2010, 0)
        return min(table_rate(age, year if basis["select"] else 99) * basis["multiplier"] * improved, 1.0)

    def mortality(self, name, year):
        if self.kind == "group_pension":
            return 0.0
        first = self.life_rate(name, year)
        second = self.life_rate(name, year, "second_age_at_entry") if self.product.get("joint_life") else 0.0
        return 1 - (1 - first) * (1 - second)

    def exits(self, name, month):
        basis = self.bases[name]
        death, lapse = monthly(self.mortality(name, month // 12)), monthly(at(basis["lapses"], month // 12))
        if month < len(basis["monthly_lapses"]):
            lapse = basis["monthly_lapses"][month]
        if basis["order"] == "deaths_first":
            return death, (1 - death) * lapse
        return death * (1 - lapse / 2), lapse * (1 - death / 2)

    def premium(self, month):
        due = month < 12 * self.premium_years and month % (12 // self.frequency) == 0
        return due * self.instalment * (1 + self.product.get("contribution_growth", 0)) ** ((month - self.now) // 12)

    def premiums_paid(self, month):
        return self.row["premium"] * len(range(0, min(month, 12 * self.premium_years), 12 // self.frequency))

    def office(self, name, month, lapse):
        """The premium, commission, clawback and expenses of one policy in force."""
        basis, terms, premium = (
            self.bases[name],
            defaultdict(int, self.product.get("commission", {})),
            self.premium(month),
        )
        commission, clawback = premium * terms["first_year" if month < 12 else "renewal"], 0.0
        if terms["indemnity"] and month < 12:
            commission = terms["first_year"] * self.instalment * self.frequency * (month == 0)
            clawback = lapse * terms["first_year"] * sum(self.premium(later) for later in range(month + 1, 12))
        expenses = basis["renewal"] / 12 * (1 + basis["inflation"]) ** ((month - self.now) / 12)
        expenses += basis["renewal_premium"] * premium
        if month == 0:
            expenses += basis["initial"] + basis["initial_premium"] * self.instalment * self.frequency
            expenses += basis["initial_sum_assured"] * self.row["sum_assured"]
        return {"premiums": premium, "commission": commission, "clawback": clawback, "expenses": expenses}

    def attaching(self, name, year):
        if year <= self.start // 12 or not self.product.get("with_profits"):
            return self.row["attaching_bonus"]
        before = self.attaching(name, year - 1)
        if self.kind == "deferred_annuity" and year > self.row["term_years"]:
            return before
        base = self.row["sum_assured"] + self.row["annuity"] + before * (self.product["with_profits"] == "compound")
        return before + base * at(self.bases[name]["bonus"], (12 * year - self.now - 1) // 12)

    def terminal(self, name, year):
        basic = self.row["sum_assured"] + self.row["annuity"]
        return at(self.bases[name]["terminal"], year) * basic if self.product.get("with_profits") else 0.0

    def transfer_rate(self, name):
        share = self.bases[name]["share"] if self.product.get("with_profits") else 0
        return share / (1 - share)

    def net_rate(self, name):
        return ((1 + self.bases[name]["interest"]) ** (1 / 12) - 1) * (1 - self.bases[name]["tax"])

    def cover(self, month):
        if self.kind != "decreasing_term":
            return 1.0
        growth = (1 + self.product["loan_interest"]) ** (1 / 12)
        return (growth**self.end - growth**month) / (growth**self.end - 1)

    def yearly_values(self, name, year):
        """Assurance and annuity-due, as sums over the future years."""
        basis, assurance, annuity, alive = self.bases[name], 0.0, 0.0, 1.0
        v = 1 / (1 + basis["interest"] * (1 - basis["tax"]))
        for later in range(year, self.end // 12):
            annuity += alive * v ** (later - year) * (later < self.premium_years)
            benefit = sum(self.cover(12 * later + month) for month in range(12)) / 12
            assurance += alive * self.mortality(name, later) * benefit * v ** (later + 1 - year)
            alive *= 1 - self.mortality(name, later)
        return assurance + alive * v ** (self.end // 12 - year) * (self.kind == "endowment"), annuity

    def net_premium_reserve(self, name, month, benefit):
        """`benefit` is valued with the assurance; the result may be negative."""
        (year, months), basis = divmod(month, 12), self.bases[name]
        assurance, annuity = self.yearly_values(name, 0)
        net = self.row["sum_assured"] * (assurance + basis["zillmer"]) / annuity
        net = min(net, basis["cap"] * self.instalment * self.frequency)
        before, after = self.yearly_values(name, year), self.yearly_values(name, year + bool(months))
        assurance, annuity = (old + (new - old) * months / 12 for old, new in zip(before, after, strict=True))
        paid = math.ceil(months * self.frequency / 12) / self.frequency
        return benefit * assurance - net * annuity + net * (paid - months / 12) * (year < self.premium_years)

    def surrender_value(self, name, month, terminal=True):
        terms = self.product.get("surrender")
        if not terms or month < terms.get("from_month", 0):
            return 0.0
        year, months = divmod(month, 12)

        def bonuses(year):
            return self.attaching(name, year) + terminal * self.terminal(name, year)

        if terms["method"] == "premiums_paid":
            value = self.premiums_paid(month)
        elif terms["method"] == "sum_assured":
            value = self.row["sum_assured"] + bonuses(year)
        else:
            value = self.net_premium_reserve("surrender", month, self.row["sum_assured"])
            for each, weight in ((year, 1 - months / 12), (year + bool(months), months / 12)):
                value += weight * bonuses(each) * self.yearly_values("surrender", each)[0]
        return max(value * at(terms.get("proportion", [1]), year), 0.0)

    def assurance_month(self, name, month):
        (death, lapse), year, last = self.exits(name, month), month // 12, month == self.end - 1
        sum_assured, stay = self.row["sum_assured"], 1 - death - lapse
        surrender = self.surrender_value(name, month + 1)
        claims = death * (sum_assured * self.cover(month) + self.attaching(name, year) + self.terminal(name, year))
        claims += lapse * surrender
        bonuses = death * self.terminal(name, year) + lapse * (surrender - self.surrender_value(name, month + 1, False))
        if month % 12 == 11 and self.transfer_rate(name):
            declared = self.attaching(name, year + 1) - self.attaching(name, year)
            bonuses += stay * declared * self.yearly_values("statutory", year + 1)[0]
        if last and self.kind == "endowment":
            claims += stay * (sum_assured + self.attaching(name, year + 1) + self.terminal(name, year + 1))
            bonuses += stay * self.terminal(name, year + 1)
        return {"claims": claims, "transfers": bonuses * self.transfer_rate(name), "stay": stay, "lapse": lapse}

    def flows(self, name):
        """Each month's expected flows for one policy in force at the valuation date, or issued later."""
        if "annuity" in self.kind:
            return self.annuity_flows(name)
        months, lives = {}, 1.0
        for month in range(self.start, self.end):
            each = (self.linked_month if self.is_linked else self.assurance_month)(name, month)
            each |= self.office(name, month, each.pop("lapse"))
            stay = each.pop("stay")
            months[month] = defaultdict(float, {key: lives * amount for key, amount in each.items()}, lives=lives)
            months[month] |= {"stay": stay, "each": defaultdict(float, each)}
            lives *= stay
        return months

    def unit_annuity(self, name, month):
        """The value of 1 a year, for a single life alive at that month. Not needed with a reversion."""
        row = {**self.row, "annuity": 1, "attaching_bonus": 0, "duration_months": month, "premium": 0}
        product = {key: value for key, value in self.product.items() if key in ("type", "paid", "frequency")}
        return Policy(row, product, self.bases).present_values(name)["claims"]

    def annuity_flows(self, name):
        """By the chances of each life being alive, not by any rate of leaving."""
        row, product, basis = self.row, self.product, self.bases[name]
        vesting = 12 * row["term_years"] * (self.kind == "deferred_annuity")
        guarantee, gap = (
            vesting + 12 * row["guarantee_years"],
            12 // (row["annuity_frequency"] or product.get("frequency", 12)),
        )
        in_advance = product.get("paid") == "in_advance"
        terminal = self.terminal(name, vesting // 12) * (self.now < vesting) * (vesting > 0)
        months, vested, first, second = {}, 1.0, 1.0, 1.0
        for month in range(self.start, self.end):
            year = month // 12
            next_second = second * (1 - monthly(self.life_rate(name, year, "second_age_at_entry")))
            each = defaultdict(float)
            if month < vesting:
                lives, (death, lapse) = vested, self.exits(name, month)
                value = self.surrender_value(name, month + 1)
                if month == vesting - 1:
                    death = monthly(self.mortality(name, year))
                    lapse = (1 - death) * basis["take_up"] * ("cash_option" in product)
                    value = product.get("cash_option", 0) * (row["annuity"] + self.attaching(name, year + 1) + terminal)
                refund = self.premiums_paid(month + 1) * (product.get("death_before_vesting") == "premiums_paid")
                each["claims"] = lives * (death * refund + lapse * value)
                vested *= 1 - death - lapse
            else:
                lapse, next_first = 0.0, first * (1 - monthly(self.life_rate(name, year)))
                lives = vested * (1 if month < guarantee else first + (1 - first) * second * (row["reversion"] > 0))
                alive, spouse = (first, second) if in_advance else (next_first, next_second)
                share = 1 if month < guarantee else alive + row["reversion"] * (1 - alive) * spouse
                level = row["annuity"] + self.attaching(name, year) + terminal
                level *= (1 + row["escalation"]) ** (year - max(self.start, vesting) // 12)
                due = (month + (not in_advance)) % gap == 0
                each["in_advance" if in_advance else "claims"] = due * vested * share * level * gap / 12
                first = next_first
                if month % 12 == 11 and self.transfer_rate(name) and first > 1e-13:
                    declared = self.attaching(name, year + 1) - self.attaching(name, year)
                    each["transfers"] = (
                        first * self.transfer_rate(name) * declared * self.unit_annuity("statutory", month + 1)
                    )
            each |= {key: lives * amount for key, amount in self.office(name, month, lapse).items()}
            months[month], second = each | {"lives": lives}, next_second
        return months

    @property
    def is_linked(self):
        return self.kind in ("unit_linked", "group_pension")

    def unit_growth(self, name):
        basis = self.bases[name]
        return ((1 + (basis["unit_growth"] or basis["interest"])) ** (1 / 12) - 1) * (1 - basis["tax"])

    def funded(self, units, capital, month, rate="funding_rate"):
        return units + capital * (1 + self.product.get("capital_units", {}).get(rate, 0)) ** ((month - self.end) / 12)

    def units(self, name):
        """For each month: the unit reserve at its start, the units invested, and the holdings at its end."""
        return self.units_from(name, self.start, self.end, (self.row["fund_value"], self.row["capital_units"], 0.0))

    def units_from(self, name, start, end, holdings):
        """Holdings are accumulation units, capital units, and charges for cover that are owed."""
        product, capital_terms = defaultdict(int, self.product), defaultdict(int, self.product.get("capital_units", {}))
        (units, capital, owed), months = holdings, {}
        for month in range(start, end):
            opening = self.funded(units, capital, month)
            bands = product["allocation"] or [{"from_month": 0, "rate": 1}]
            rate = [band["rate"] for band in bands if band["from_month"] <= month][-1]
            bought = (
                max(self.premium(month) - product["policy_fee"] / self.frequency, 0) * rate * (1 - product["spread"])
            )
            units, capital = (units, capital + bought) if month < capital_terms["months"] else (units + bought, capital)
            if product["mortality_charge"]:
                at_risk = max(self.linked_death_benefit(units + capital) - units - capital, 0)
                owed += monthly(self.mortality(product["mortality_charge"]["basis"], month // 12)) * at_risk
                units, owed = max(units - owed, 0), max(owed - units, 0)
            invested = self.funded(units, capital, month)
            units *= (1 + self.unit_growth(name)) * (1 - (product["management_charge"] + product["margin"]) / 12)
            capital *= (1 + self.unit_growth(name)) * (1 - capital_terms["management_charge"] / 12)
            months[month] = (opening, invested, units, capital, owed)
        return months

    def linked_death_benefit(self, units):
        return max(self.product.get("death_benefit", 1) * units, self.row["sum_assured"])

    def linked_month(self, name, month, path=None):
        (death, lapse), (_, invested, units, capital, _) = self.exits(name, month), (path or self.units(name))[month]
        surrender = self.funded(units, capital, month + 1, "surrender_rate")
        surrender *= 1 - at(self.product.get("surrender_penalty", [0]), month // 12)
        claims = death * self.linked_death_benefit(units + capital) + lapse * surrender
        claims += (1 - death - lapse) * max(units + capital, self.row["maturity_guarantee"]) * (month == self.end - 1)
        extra = invested * (self.unit_growth(name) - self.net_rate(name))
        return {"claims": claims, "stay": 1 - death - lapse, "lapse": lapse, "extra_interest": extra}

    def present_values(self, name):
        """At the gross rate, in the columns of `policy_values`."""
        values, v = defaultdict(float), (1 + self.bases[name]["interest"]) ** (-1 / 12)
        for month, flows in self.flows(name).items():
            start, end = v ** (month - self.now), v ** (month + 1 - self.now)
            values["premiums"] += start * flows["premiums"]
            values["expenses"] += start * flows["expenses"]
            values["commission"] += start * flows["commission"] - end * flows["clawback"]
            values["claims"] += start * flows["in_advance"] + end * flows["claims"]
            values["shareholder_transfers"] += end * flows["transfers"]
        return values

    def outgo(self, name, flows):
        """A month's flows valued at its end, after tax."""
        costs = flows["expenses"] + flows["commission"]
        at_start = (costs + flows["in_advance"] - flows["premiums"]) * (1 + self.net_rate(name))
        relief = self.bases[name]["relief"] * (costs - flows["clawback"])
        return at_start + flows["claims"] + flows["transfers"] - flows["clawback"] - relief - flows["extra_interest"]

    def liability(self, name):
        v = 1 / (1 + self.net_rate(name))
        return sum(self.outgo(name, flows) * v ** (month + 1 - self.now) for month, flows in self.flows(name).items())

    def floored_reserves(self, name, floor):
        """The greatest, over every date, of the outgo until then and the floor then, for each month."""
        reserves, v = {self.end: 0.0}, 1 / (1 + self.net_rate(name))
        for month, flows in reversed(self.flows(name).items()):
            needed = v * (self.outgo(name, flows["each"]) + flows["stay"] * reserves[month + 1])
            reserves[month] = max(needed, floor(month))
        return reserves

    def top_up(self, units, capital):
        return max(self.row["maturity_guarantee"] - units - capital, 0.0)

    def fresh_sterling_reserves(self, along, start):
        """For the next year, of a valuation of the units held at `start`. At maturity, what the guarantee adds."""
        # The recursion need go no further than a month that nobody outlives.
        end = next((m + 1 for m in range(start + 12, self.end) if self.mortality("statutory", m // 12) == 1), self.end)
        held = self.units(along)[start - 1][2:] if start > self.start else None
        path = self.units_from("statutory", start, end, held) if held else self.units("statutory")
        sterling, reserve = {self.end: self.top_up(*path[end - 1][2:4])}, 0.0
        for month in reversed(range(start, end)):
            each = self.linked_month("statutory", month, path)
            each = defaultdict(float, each | self.office("statutory", month, each["lapse"]))
            needed = (self.outgo("statutory", each) + each["stay"] * reserve) / (1 + self.net_rate("statutory"))
            reserve = max(needed, path[month][0])
            sterling[month] = reserve - path[month][0]
        return sterling

    def linked_reserves(self, along):
        """Valued afresh now and on each anniversary. What a valuation did not foresee of the next accrues evenly."""
        units, reserves = self.units(along), {self.end: 0.0}
        dates = [self.start, *range(self.start // 12 * 12 + 12, self.end + 1, 12)]
        fresh = {date: self.fresh_sterling_reserves(along, date) for date in dates[:-1]}
        fresh[self.end] = {self.end: self.top_up(*units[self.end - 1][2:4])}
        for date, following in pairwise(dates):
            unforeseen = fresh[following][following] - fresh[date][following]
            for month in range(date, following):
                sterling = fresh[date][month] + unforeseen * (month - date) / (following - date)
                reserves[month] = units[month][0] + max(sterling, 0.0)
        return reserves

    def statutory_reserves(self, along):
        """By policy month, for assurances and linked policies."""
        if self.is_linked:
            return self.linked_reserves(along)
        reserves = {self.end: 0.0}
        for month in range(self.start, self.end):
            benefit = self.row["sum_assured"] + self.attaching(along, month // 12)
            earning = {"compound": benefit, "simple": self.row["sum_assured"]}.get(self.product.get("with_profits"), 0)
            benefit += earning * self.bases["statutory"]["bonus"][0] * (month % 12) / 12
            reserves[month] = max(self.net_premium_reserve("statutory", month, benefit), 0.0)
        return reserves

    def margin(self, along, month, reserve):
        if self.is_linked:
            units = self.units(along)[month][0]
            held = (
                self.units(along)[month - 1][2:4]
                if month > self.start
                else (self.row["fund_value"], self.row["capital_units"])
            )
            on_units = 0.04 if self.row["maturity_guarantee"] else 0.01
            return (
                on_units * units
                + 0.04 * (reserve - units)
                + 0.003 * max(self.linked_death_benefit(sum(held)) - reserve, 0)
            )
        benefit = self.row["sum_assured"] * self.cover(month) + self.attaching(along, month // 12)
        return 0.04 * reserve + 0.003 * max(benefit + self.terminal("statutory", month // 12) - reserve, 0)

    def appraisal(self, name, rate):
        """The values of profits, of shareholders' transfers, and of the cost of holding the margin."""
        reserves, v, growth = self.statutory_reserves(name), (1 + rate) ** (-1 / 12), 1 + self.net_rate(name)
        profits = -reserves[0] * v**-self.now if self.now <= 0 else 0.0
        transfers = cost = 0.0
        for month, flows in self.flows(name).items():
            end, margin = v ** (month + 1 - self.now), self.margin(name, month, reserves[month])
            released = flows["lives"] * (reserves[month] * growth - flows["stay"] * reserves[month + 1])
            profits += end * (released - self.outgo(name, flows))
            transfers += end * flows["transfers"]
            cost += flows["lives"] * margin * (end / v - end * growth)
        return profits, transfers, cost
