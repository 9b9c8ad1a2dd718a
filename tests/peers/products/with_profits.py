"""A unitised with-profits bond with a market value reduction, and a conventional endowment, on one asset share."""

from typing import Literal

from inforce.formulae import Column, Number, Product, Table, formula, leaves, maximum, minimum, pays, shows, where

GUARANTEE_DATES = 4


class WithProfits(Product):
    dying = Table("sex", "age")
    surrendering = Table("chassis", "policy_year", bands="policy_year")

    chassis: Column[Literal["UWP_bond", "CWP_endowment"]]
    premium_single: Column[Number]
    premium_regular: Column[Number]
    guarantee_init: Column[Number]
    unit_price_init: Column[Number]
    asset_share_init: Column[Number]
    smoothed_payout_init: Column[Number]
    wd_rate: Column[Number]
    fund_return: Column[Number]
    bonus_rate: Column[Number]
    guarantee_year_0: Column[Number] = 0
    guarantee_year_1: Column[Number] = 0
    guarantee_year_2: Column[Number] = 0
    guarantee_year_3: Column[Number] = 0

    mort_be_factor: Number
    amc_rate: Number
    guar_charge_rate_base: Number
    guar_charge_cap: Number
    misc_surplus_rate: Number
    prem_alloc_rate: Number
    death_benefit_factor: Number
    shareholder_transfer_divisor: Number
    surr_disc_rate: Number
    smooth_cap: Number
    corridor_lo: Number
    corridor_hi: Number
    bonus_rule_on: Number
    guar_fill_target: Number
    bonus_speed: Number
    bonus_change_cap: Number
    bonus_horizon: Number
    mvr_deterrent_factor: Number
    guarantee_exercise_rate: Number
    guarantee_imminent_factor: Number
    expense_maint: Number
    inflation_rate: Number

    def is_bond(self):
        return self.policy.chassis == "UWP_bond"

    def years_left(self, year):
        return self.policy.term_years - self.policy_year(year) - 1

    def guarantee_dates_within(self, t, least, most):
        months = (12 * getattr(self.policy, f"guarantee_year_{each}") - 1 for each in range(GUARANTEE_DATES))
        return (
            sum((each - self.policy_month(t) >= least) & (each - self.policy_month(t) <= most) for each in months) > 0
        )

    def premium(self, t):
        return self.policy.premium_regular / 12 + self.is_issued_in(t) * self.policy.premium_single

    @pays("withdrawals")
    def withdrawal(self, t):
        return minimum(self.policy.wd_rate * self.policy.premium_single / 12, maximum(self.guarantee(t), 0))

    def charge_rate(self, t):
        is_enough = (self.share(t) > 0) & (self.charges(t) >= self.guar_charge_cap * self.share(t))
        return where(is_enough, 0, self.guar_charge_rate_base)

    @formula(opening="bonus_rate")
    def last_rate(self, t):
        return self.revised_rate(t - 1)

    def revised_rate(self, t):
        if not self.bonus_rule_on:
            return self.last_rate(t)
        years = where(self.is_bond(), self.bonus_horizon, maximum(1, self.years_left(t)))
        net = self.policy.fund_return - self.amc_rate - self.charge_rate(t)
        saved = where(net == 0, years, ((1 + net) ** years - 1) / net * (1 + net))
        fund, guarantee = self.share(t) * (1 + net) ** years + self.policy.premium_regular * saved, self.guarantee(t)
        supported = where((fund > 0) & (guarantee > 0), (self.guar_fill_target * fund / guarantee) ** (1 / years) - 1)
        step = clamp(self.bonus_speed * (supported - self.last_rate(t)), -self.bonus_change_cap, self.bonus_change_cap)
        return where(t.ends_year & (t.number > 11), maximum(self.last_rate(t) + step, 0), self.last_rate(t))

    def bonus(self, t):
        return t.ends_year * self.revised_rate(t)

    @formula(opening="guarantee_init")
    def guarantee(self, t):
        bought = self.is_bond() * (self.prem_alloc_rate * self.premium(t - 1) - self.withdrawal(t - 1))
        return (self.guarantee(t - 1) + bought) * (1 + self.bonus(t - 1))

    @formula(opening="unit_price_init")
    def price(self, t):
        return self.price(t - 1) * (1 + self.bonus(t - 1))

    @pays("shareholder_transfers")
    def transfer(self, t):
        discount = where(self.is_bond(), 1, (1 + self.surr_disc_rate) ** -self.years_left(t))
        return self.bonus(t) * self.guarantee(t) * discount / self.shareholder_transfer_divisor

    def grown(self, t):
        withdrawn = self.withdrawal(t)
        given_up = where(withdrawn == 0, 0, self.share(t) * withdrawn / maximum(self.guarantee(t), self.smoothed(t)))
        return (self.share(t) + self.premium(t) - given_up) * (1 + self.policy.fund_return) ** (1 / 12)

    @formula(opening=0)
    def charges(self, t):
        return self.charges(t - 1) + monthly(self.charge_rate(t - 1)) * self.grown(t - 1)

    def death_factor(self):
        return where(self.is_bond(), self.death_benefit_factor, 1)

    @formula(opening="asset_share_init")
    def share(self, t):
        kept = 1 - monthly(self.amc_rate) - monthly(self.charge_rate(t - 1))
        left = self.grown(t - 1) * kept - self.transfer(t - 1)
        cover = self.death_rate(t - 1) * maximum(self.death_factor() * self.guarantee(t) - left, 0)
        return maximum(left - cover + self.misc_surplus_rate * self.share(t - 1), 0)

    @formula(opening="smoothed_payout_init")
    def smoothed(self, t):
        before, share = self.smoothed(t - 1), self.share(t)
        limits = (before * (1 + change) ** (1 / 12) for change in (-self.smooth_cap, self.smooth_cap))
        moved = where(before <= 0, share, clamp(share, *limits))
        return clamp(moved, self.corridor_lo * share, self.corridor_hi * share)

    def payout(self, t):
        return maximum(self.guarantee(t + 1), self.smoothed(t + 1))

    def reduction(self, t):
        short = maximum(self.guarantee(t + 1) - maximum(self.smoothed(t + 1), self.share(t + 1)), 0)
        return where(self.is_bond() & ~self.guarantee_dates_within(t, 0, 0), short)

    def death_rate(self, t):
        return monthly(minimum(1, self.dying[self.policy.sex, self.age(t)] * self.mort_be_factor))

    def lapse_rate(self, t):
        rate = self.surrendering[self.policy.chassis, self.policy_year(t) + 1]
        rate *= where(self.reduction(t) > 0, self.mvr_deterrent_factor, 1)
        rate *= where(self.guarantee_dates_within(t, 1, 12), self.guarantee_imminent_factor, 1)
        bites = self.guarantee_dates_within(t, 0, 0) & (self.guarantee(t + 1) > self.share(t + 1))
        return 1 - (1 - monthly(minimum(rate, 1))) * (1 - bites * self.guarantee_exercise_rate)

    def is_exhausted(self, t):
        return self.is_bond() & (self.policy.wd_rate > 0) & (self.guarantee(t + 1) / self.price(t + 1) <= 1e-9)

    @leaves("paid_out", at_month_end=True)
    def ending(self, t):
        return self.is_last(t) | self.is_exhausted(t + 1)

    @pays("claims", on="death")
    def death_benefit(self, t):
        return self.death_factor() * self.payout(t)

    @pays("claims", on="lapse")
    def surrender_benefit(self, t):
        return where(self.is_bond(), self.payout(t) - self.reduction(t), self.smoothed(t + 1))

    @pays("claims_maturity", on="paid_out")
    def final_benefit(self, t):
        return where(self.is_last(t) & self.is_bond(), 0, self.payout(t))

    @pays("shareholder_transfers", on=["death", "lapse", "paid_out"])
    def transfer_on_claims(self, t):
        return (self.payout(t) - self.guarantee(t + 1)) / self.shareholder_transfer_divisor

    def expenses(self, t):
        return self.expense_maint / 12 * (1 + self.inflation_rate) ** self.policy_year(t)

    @shows("shares")
    def closing_share(self, t):
        return self.share(t + 1)

    @shows("guarantees")
    def closing_guarantee(self, t):
        return self.guarantee(t + 1)

    @shows("payouts")
    def closing_payout(self, t):
        return self.smoothed(t + 1)


def monthly(yearly):
    return 1 - (1 - yearly) ** (1 / 12)


def clamp(value, least, most):
    return minimum(maximum(value, least), most)
