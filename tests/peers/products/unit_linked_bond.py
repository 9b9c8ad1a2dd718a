"""A unit-linked bond with withdrawals, adviser charges and a guarantee on death. It ends when its fund does."""

from typing import Literal

from inforce.formulae import Column, Number, Product, Table, formula, leaves, maximum, minimum, pays, shows, where


class UnitLinkedBond(Product):
    dying = Table("sex", "age")
    surrendering = Table("policy_year", bands="policy_year")

    single_premium: Column[Number]
    uf_init: Column[Number]
    db_uplift: Column[Number]
    amc_rate: Column[Number]
    further_costs_rate: Column[Number]
    tax_provision_rate: Column[Number]
    wd_rate_custom: Column[Number]
    oac_rate: Column[Number]
    wd_pattern: Column[Literal["none", "allowance_5pct", "custom"]]
    gmdb_flag: Column[bool]

    mort_be_factor: Number
    fund_return: Number
    return_shock: Number
    perf_factor_slope: Number
    perf_factor_cap: Number
    surr_rate_cap: Number
    allow_step: Number
    allowance_years: Number
    wd_allowance_rate: Number
    wd_cap_rate: Number
    expense_acq: Number
    expense_maint: Number
    inflation_rate: Number

    def death_rate(self, t):
        return monthly(minimum(1, self.dying[self.policy.sex, self.age(t)] * self.mort_be_factor))

    def lapse_rate(self, t):
        factor = minimum(self.perf_factor_cap, 1 + self.perf_factor_slope * maximum(-self.return_shock, 0))
        factor *= where(self.policy_year(t) >= self.allowance_years, self.allow_step, 1)
        return monthly(minimum(self.surr_rate_cap, self.surrendering[self.policy_year(t) + 1] * factor))

    @leaves("exhausted", at_month_end=True)
    def ending(self, t):
        return self.fund(t + 1) < 1e-6

    @shows("av")
    @formula(opening="uf_init")
    def fund(self, t):
        return maximum(self.charged(t - 1) - self.drawn(t - 1) - self.guarantee_charge(t - 1), 0)

    @formula(opening=0)
    def drawings(self, t):
        return self.drawings(t - 1) + self.drawn(t - 1)

    def growth(self, t):
        return self.fund(t) * ((1 + self.fund_return) ** (1 / 12) - 1)

    @shows("tax_provisions")
    def tax_taken(self, t):
        return self.policy.tax_provision_rate * self.growth(t)

    def grown(self, t):
        return self.fund(t) + self.growth(t) - self.tax_taken(t)

    @shows("amc_charges")
    def management_charge(self, t):
        return self.grown(t) * self.policy.amc_rate / 12

    @shows("further_costs")
    def fund_costs(self, t):
        return self.grown(t) * self.policy.further_costs_rate / 12

    def charged(self, t):
        return self.grown(t) - self.management_charge(t) - self.fund_costs(t)

    def guarantee(self, t):
        return self.policy.gmdb_flag * maximum(self.policy.single_premium - self.drawings(t), 0)

    @shows("gmdb_charges")
    def guarantee_charge(self, t):
        return self.death_rate(t) * maximum(self.guarantee(t) - self.policy.db_uplift * self.charged(t), 0)

    @pays("withdrawals")
    def drawn(self, t):
        policy, units = self.policy, self.charged(t)
        adviser = units * policy.oac_rate / 12
        rate = where(policy.wd_pattern == "custom", policy.wd_rate_custom, self.wd_allowance_rate)
        asked = (policy.wd_pattern != "none") * rate * policy.single_premium / 12
        capped = self.wd_cap_rate * maximum(units, policy.single_premium) / 12 - adviser
        return adviser + minimum(asked, maximum(capped, 0), maximum(units - adviser - self.guarantee_charge(t), 0))

    @pays("claims", on="death")
    def death_benefit(self, t):
        return maximum(self.policy.db_uplift * self.fund(t + 1), self.guarantee(t))

    @pays("claims", on="lapse")
    def surrender_benefit(self, t):
        return self.fund(t + 1)

    @shows("death_strain")
    def strain(self, t):
        return self.death_rate(t) * (self.death_benefit(t) - self.fund(t + 1))

    def expenses(self, t):
        renewal = self.expense_maint / 12 * (1 + self.inflation_rate) ** self.policy_year(t)
        return renewal + self.is_issued_in(t) * self.expense_acq


def monthly(yearly):
    return 1 - (1 - yearly) ** (1 / 12)
