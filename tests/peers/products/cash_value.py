"""A savings account with a cost of insurance, on a given path of returns. It matures at the start of a last month."""

from inforce.formulae import Column, Number, Product, Table, exp, formula, maximum, minimum, pays, shows, where


class CashValue(Product):
    dying = Table("age", "duration", bands="duration")
    surrender_charges = Table("surr_charge_id", "duration", bands="duration")
    shocks = Table("t")

    av_pp_init: Column[Number]
    load_prem_rate: Column[Number]
    has_surr_charge: Column[bool]
    surr_charge_id: Column[str] = "none"

    def death_rate(self, t):
        is_covered = (self.policy_year(t) >= 0) & ~self.is_last(t)
        return where(is_covered, monthly(self.dying[self.age(t), self.policy_year(t)]))

    def lapse_rate(self, t):
        return where(self.is_last(t), 0, monthly(minimum(maximum(0.10 - 0.02 * self.policy_year(t), 0.02), 0.10)))

    @formula(opening="av_pp_init")
    def account(self, t):
        return self.invested(t - 1) + self.earned(t - 1)

    def invested(self, t):
        paid_in = self.account(t) + (1 - self.policy.load_prem_rate) * self.premium(t)
        return paid_in * (1 - 0.01 / 12) - 1.1 * self.death_rate(t) * maximum(self.policy.sum_assured - paid_in, 0)

    def earned(self, t):
        return self.invested(t) * (exp((0.02 - 0.03**2 / 2) / 12 + 0.03 * self.shocks[t.number] / 12**0.5) - 1)

    def at_mid_month(self, t):
        return self.invested(t) + self.earned(t) / 2

    @pays("claims", on="death")
    def death_benefit(self, t):
        return maximum(self.policy.sum_assured, self.at_mid_month(t))

    @pays("claims", on="lapse")
    def surrender_benefit(self, t):
        charge = self.surrender_charges[self.policy.surr_charge_id, maximum(self.policy_year(t), 0)]
        return self.at_mid_month(t) * (1 - where(self.policy.has_surr_charge, charge))

    @pays("claims", on="maturity", at="start")
    def maturity_benefit(self, t):
        return self.account(t)

    def expenses(self, t):
        return 5000 * self.is_issued_in(t) + ~self.is_last(t) * 500 / 12 * 1.01 ** (t.number / 12)

    @shows("inv_income")
    def income(self, t):
        return where(self.is_last(t), 0, self.earned(t) * (1 + self.surviving(t)) / 2)

    @shows("av_change")
    def change(self, t):
        closing = where(self.is_last(t), 0, self.surviving(t) * self.account(t + 1))
        return closing - ~self.is_issued_in(t) * self.account(t)


def monthly(yearly):
    return 1 - (1 - yearly) ** (1 / 12)
