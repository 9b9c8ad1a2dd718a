"""Income protection: the healthy and the sick, by months of claim. Amounts are those expected of one policy."""

from typing import Literal

from inforce.formulae import Column, Number, Product, Table, formula, maximum, minimum, pays, shows, where

LONGEST = 72
"""Claims of so many months or more end at one rate."""


class IncomeProtection(Product):
    inception = Table("sex", "occ_class", "deferred_weeks", "age", linear="age", extended=True)
    dying = Table("sex", "age")
    lapsing = Table("policy_year", bands="policy_year")
    recovery = Table("claim_duration_year", bands="claim_duration_year")
    dying_sick = Table("claim_duration_year", bands="claim_duration_year")

    occ_class: Column[Number]
    deferred_weeks: Column[Number]
    benefit_mth: Column[Number]
    claim_duration_months: Column[Number]
    indexed_to: Column[Literal["RPI", "none"]]
    status: Column[Literal["active", "in_claim"]]
    recovery_basis: Column[Literal["return_to_h", "exit"]]

    cycle_factor: Number
    mort_active_factor: Number
    ap_ratio: Number
    claim_severity: Number
    rpi_rate: Number
    esc_cap: Number
    esc_prem_mult: Number
    esc_lapse_slope: Number
    esc_lapse_threshold: Number
    expense_maint: Number
    expense_claim: Number
    inflation_rate: Number

    def growth(self):
        return where(self.policy.indexed_to == "RPI", minimum(maximum(self.rpi_rate, 0), self.esc_cap))

    def recovering(self, months):
        return monthly(self.recovery[months // 12 + 1] / self.cycle_factor)

    def staying_sick(self, months):
        return (1 - self.recovering(months)) * (1 - monthly(self.dying_sick[months // 12 + 1]))

    @shows("pols_active")
    @formula(opening=lambda self: self.policy.status == "active")
    def healthy(self, t):
        left = self.healthy(t - 1) - self.healthy_deaths(t - 1) - self.lapsed(t - 1) - self.inceptions(t - 1)
        return left + (self.policy.recovery_basis == "return_to_h") * self.recoveries(t - 1)

    def opens_sick(self, months):
        return (self.policy.status == "in_claim") & (minimum(self.policy.claim_duration_months, LONGEST) == months)

    @formula(opening=opens_sick, over=LONGEST + 1)
    def sick(self, t, months):
        if months == 0:
            return self.inceptions(t - 1)
        earlier = [months - 1] + [LONGEST] * (months == LONGEST)
        return sum(self.sick(t - 1, each) * self.staying_sick(each) for each in earlier)

    @shows("pols_sick")
    def claimants(self, t):
        return sum(self.sick(t, months) for months in range(LONGEST + 1))

    @shows("pols_recovery")
    def recoveries(self, t):
        return sum(self.sick(t, months) * self.recovering(months) for months in range(LONGEST + 1))

    def still_sick(self, t):
        return sum(self.sick(t, months) * self.staying_sick(months) for months in range(LONGEST + 1))

    @shows("pols_death_sick")
    def sick_deaths(self, t):
        return self.claimants(t) - self.recoveries(t) - self.still_sick(t)

    @shows("pols_death_active")
    def healthy_deaths(self, t):
        return self.healthy(t) * monthly(self.dying[self.policy.sex, self.age(t)] * self.mort_active_factor)

    @shows("pols_lapse")
    def lapsed(self, t):
        steepness = maximum(self.esc_prem_mult * self.growth() - self.esc_lapse_threshold, 0)
        factor = where(self.policy_year(t) == 0, 1, 1 + self.esc_lapse_slope * steepness)
        return (self.healthy(t) - self.healthy_deaths(t)) * monthly(self.lapsing[self.policy_year(t) + 1] * factor)

    @shows("pols_inception")
    def inceptions(self, t):
        policy = self.policy
        rate = maximum(self.inception[policy.sex, policy.occ_class, policy.deferred_weeks, self.age(t)], 0)
        return (self.healthy(t) - self.healthy_deaths(t) - self.lapsed(t)) * monthly(rate * self.cycle_factor)

    def premium(self, t):
        return self.healthy(t) * super().premium(t) * (1 + self.esc_prem_mult * self.growth()) ** self.policy_year(t)

    @pays("claims_benefit")
    def income(self, t):
        level = (1 + self.growth()) ** self.policy_year(t) * self.ap_ratio * self.claim_severity
        return self.still_sick(t) * self.policy.benefit_mth * level

    def expenses(self, t):
        yearly = self.expense_maint * (self.healthy(t) + self.claimants(t)) + self.expense_claim * self.claimants(t)
        return yearly / 12 * (1 + self.inflation_rate) ** self.policy_year(t)


def monthly(yearly):
    return 1 - (1 - minimum(yearly, 1)) ** (1 / 12)
