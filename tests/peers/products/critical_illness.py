"""Critical illness, accelerated or stand-alone, with indexation, premium reviews and shock lapses."""

from typing import Literal

from inforce.formulae import Column, Number, Product, Table, maximum, minimum, pays, where


class CriticalIllness(Product):
    illness = Table("sex", "smoker", "age", linear="age", geometric=True, extended=True)
    death = Table("sex", "smoker", "age", linear="age", geometric=True, extended=True)
    lapsing = Table("policy_year", bands="policy_year")

    contract_type: Column[Literal["accelerated", "standalone"]]
    life_basis: Column[Literal["single", "joint_first_event"]]
    premium_guarantee: Column[Literal["guaranteed", "reviewable"]]
    children_cover: Column[bool]
    indexation: Column[bool]
    joint_age: Column[Number] = 0
    joint_sex: Column[str] = "M"
    joint_smoker: Column[str] = "NS"

    overlap_k: Number
    survival_slip: Number
    ci_trend: Number
    ap_freq_factor: Number
    ap_share: Number
    ap_cap: Number
    child_freq: Number
    child_share: Number
    child_cap: Number
    expense_acq: Number
    expense_maint: Number
    expense_claim: Number
    inflation_rate: Number
    rpi_rate: Number
    idx_cover_cap: Number
    idx_prem_mult: Number
    idx_prem_cap: Number
    review_period_mths: Number
    review_prem_shock: Number
    review_lapse_slope: Number
    review_lapse_threshold: Number
    review_lapse_cap: Number
    sel_lapse_ci_loading: Number

    def reviews(self, t):
        return where(self.policy.premium_guarantee == "reviewable", self.policy_month(t) // self.review_period_mths)

    def is_shocked(self, t):
        return (self.reviews(t) >= 1) & (self.review_prem_shock > self.review_lapse_threshold)

    def rates_of(self, t, *life):
        """Yearly: of illness, and of either that or death."""
        loading = (1 + self.ci_trend) ** self.policy_year(t) * (1 + self.is_shocked(t) * self.sel_lapse_ci_loading)
        ill = minimum(1, self.illness[life] * loading)
        return ill, minimum(1, ill + self.death[life] * (1 - self.overlap_k))

    def falling_ill(self, t):
        return self.rates_of(t, self.policy.sex, self.policy.smoker, self.age(t))[0]

    def claiming(self, t):
        policy = self.policy
        first = self.rates_of(t, policy.sex, policy.smoker, self.age(t))[1]
        second = self.rates_of(t, policy.joint_sex, policy.joint_smoker, policy.joint_age + self.policy_year(t))[1]
        return where(policy.life_basis == "single", first, 1 - (1 - first) * (1 - second))

    def death_rate(self, t):
        return monthly(self.claiming(t))

    def lapse_rate(self, t):
        usual = self.lapsing[self.policy_year(t) + 1]
        raised = usual + self.review_lapse_slope * (self.review_prem_shock - self.review_lapse_threshold)
        is_recent = self.is_shocked(t) & (self.policy_month(t) % self.review_period_mths < 12)
        return monthly(where(is_recent, minimum(self.review_lapse_cap, raised), usual))

    def growth(self):
        return self.policy.indexation * minimum(maximum(self.rpi_rate, 0), self.idx_cover_cap)

    def cover(self, year):
        return self.policy.sum_assured * (1 + self.growth()) ** self.policy_year(year)

    def premium(self, t):
        indexed = (1 + minimum(self.idx_prem_mult * self.growth(), self.idx_prem_cap)) ** self.policy_year(t)
        return super().premium(t) * indexed * (1 + self.review_prem_shock) ** self.reviews(t)

    @pays("claims_main")
    def main_claims(self, t):
        alone = self.falling_ill(t) * (1 - self.survival_slip)
        return monthly(where(self.policy.contract_type == "accelerated", self.claiming(t), alone)) * self.cover(t)

    @pays("claims_ap")
    def partial_claims(self, t):
        return self.ap_freq_factor * self.falling_ill(t) / 12 * minimum(self.ap_share * self.cover(t), self.ap_cap)

    @pays("claims_child")
    def childrens_claims(self, t):
        each = minimum(self.child_share * self.cover(t), self.child_cap)
        return self.policy.children_cover * self.child_freq / 12 * each

    @pays("claim_expenses", on="death", under="expenses")
    def cost_of_claim(self, t):
        return self.expense_claim

    @pays("running_expenses", under="expenses")
    def running_costs(self, t):
        renewal = self.expense_maint / 12 * (1 + self.inflation_rate) ** self.policy_year(t)
        return renewal + self.is_issued_in(t) * self.expense_acq


def monthly(yearly):
    return 1 - (1 - yearly) ** (1 / 12)
