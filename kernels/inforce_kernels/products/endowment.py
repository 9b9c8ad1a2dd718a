"""Endowment assurance, non-profit or with-profits, on one life or on the first death of two.

It is laid out in the order of a month's events, as docs/method.md is. A rule that all products share is named where it
acts. Month 0 starts at the valuation date, just before any premium due then. Premiums, anniversaries and maturity fall
on their real dates (`PolicyTime`): a payment within a month is shared between its two ends (`Product.on_policy_date`),
and cover stops on the day that the term does (`PolicyTime.exposure`). A last part year earns no bonus.
"""

from typing import ClassVar

from inforce_kernels.formulae import ONE, ZERO, Month, Value, Year, is_zero
from inforce_kernels.products.declarations import SURVIVAL, pays
from inforce_kernels.products.net_premiums import NetPremiums, YearlyValues
from inforce_kernels.products.product import Use, nothing
from inforce_kernels.products.surrender_values import SurrenderValues
from inforce_schemas.cash_flow_lines import DEATH_CLAIM, MATURITY_CLAIM, TRANSFER
from inforce_schemas.reserving import NET_PREMIUM_METHODS


class Endowment(SurrenderValues, NetPremiums):
    """Pays the sum assured, with any bonuses, on death or at the end of the term."""

    has_asset_share = True

    @property
    def basic(self) -> Value:
        return self.policy.sum_assured

    # 1. A new policy enters with its whole count (`Projection.issued`), and its reserve is set up as a strain
    #    (`RevenueAccount.strain`). One at duration 0 is new: it holds no reserve yet, though it has the margin and
    #    bonus reserve of its issue. One at a negative duration enters later, and is valued as new business. One at or
    #    past its term is owed `claim_due`, below, at once (`Matured`).
    #
    # 2. The premium is received (`Premiums.premium`). Commission and expenses are paid (`Premiums.commission`,
    #    `Premiums.expenses`).
    #
    # 3. The reserve and that cash earn interest (`RevenueAccount.interest`). Monthly rates, gross and net, follow
    #    `conventions.tax_rates` (`finance.interest.monthly_returns`).
    #
    # 4. Deaths and lapses are paid, and advanced commission is clawed back (`Premiums.clawback`). Yearly rates are by
    #    age at entry plus completed years (`Mortality.yearly`), become monthly at constant force (`Mortality.monthly`),
    #    and combine by `conventions.decrement_order` (`Product.chances`). The age is on the table's age basis, and one
    #    outside the table stops the run. Rated mortality is capped at 1, and all die in the first month at the table's
    #    last age. A policy year takes the improvement of the calendar year that holds its middle
    #    (`Mortality.improvement`). Two lives are independent (`Decrements.mortality`).

    def guaranteed_on_death(self, t: Month) -> Value:
        """The sum assured and the reversionary bonuses of the completed years. There is no interim bonus."""
        return self.benefit(t.year)

    def terminal_on_death(self, year: Year) -> Value:
        return self.terminal_bonus("death", self.years_in_force(year), self.benefit(year))

    @pays(DEATH_CLAIM, on="deaths")
    def death_benefit(self, t: Month) -> Value:
        return self.guaranteed_on_death(t) + self.terminal_on_death(t.year)

    def terminal_on_surrender(self, year: Year) -> Value:
        return self.terminal_bonus("surrender", self.years_in_force(year), self.benefit(year))

    def bonuses_on_surrender(self, year: Year) -> Value:
        return (self.attaching_bonus(year) if self.with_profits else ZERO) + self.terminal_on_surrender(year)

    def value_by_method(self, t: Month) -> Value:
        """A surrender is paid a proportion of this, from the product's `from_month` (`SurrenderValues`)."""
        terms = self.terms.surrender
        if terms.method == "premiums_paid":
            return self.premiums_paid(t)
        if terms.method == "sum_assured":
            return self.guaranteed_on_death(t) + self.terminal_on_surrender(t.year)
        at_term = self.maturity_cover * (self.basic + self.bonuses_on_surrender(t.year))
        later = self.at_year_end(t.year, self.surrender_benefits_value, at_term)
        benefits = self.between(self.surrender_benefits_value(t.year), later, t)
        return benefits - self.on(terms.basis).yearly_values.premiums_value(t)

    def surrender_benefits_value(self, year: Year) -> Value:
        """On the surrender basis, with the bonuses at the product's `bonus_interest` if it gives one."""
        terms = self.terms.surrender
        values = self.on(terms.basis).yearly_values
        for_bonuses = values if terms.bonus_interest is None else YearlyValues(values.policy, terms.bonus_interest)
        return self.basic * values.assurance(year) + self.bonuses_on_surrender(year) * for_bonuses.assurance(year)

    @pays(TRANSFER, on="deaths")
    def transfer_on_death(self, t: Month) -> Value:
        """The shareholders take `s / (1 - s)` times each terminal bonus (Lee 1984, 4.4)."""
        return self.transfer_rate * self.terminal_on_death(t.year)

    @pays(TRANSFER, on="lapses")
    def transfer_on_surrender(self, t: Month) -> Value:
        if is_zero(self.transfer_rate * self.terminal_on_surrender(t.year)):
            return ZERO
        without = self.varied(terminal_on_surrender=nothing, **{name: getattr(self, name) for name in self.states})
        return self.transfer_rate * (self.surrender_benefit(t) - without.surrender_benefit(t))

    # 5. If the month ends a policy year, survivors get the reversionary bonus (`Bonuses.reversionary_bonus`), and the
    #    shareholders their share of its cost.

    def cost_of_bonus(self, year: Year) -> Value:
        """Of 1 declared at the end of the year: its value on the cost basis."""
        return self.on(self.basis.bonus.cost_basis).yearly_values.assurance(year + 1)

    @pays(TRANSFER, on=SURVIVAL)
    def transfer_on_bonus(self, t: Month) -> Value:
        if is_zero(self.transfer_rate):
            return ZERO
        yearly = self.transfer_rate * self.reversionary_bonus(t.year) * self.cost_of_bonus(t.year)
        return yearly * self.share_of_years_transfer(t)

    # 6. If it ends the term, survivors mature, with that year's bonus.

    maturity_cover: ClassVar[Value] = ONE
    """Paid at maturity for each 1 assured."""

    def guaranteed_at_maturity(self, year: Year) -> Value:
        """If the year is the last."""
        return self.maturity_cover * (self.benefit(year) + self.reversionary_bonus(year))

    def terminal_at_maturity(self, year: Year) -> Value:
        return self.maturity_cover * self.terminal_bonus(
            "maturity", self.policy.years, self.guaranteed_at_maturity(year)
        )

    @pays(MATURITY_CLAIM, on="maturities", dated=True)
    def maturity_benefit(self, t: Month) -> Value:
        return self.guaranteed_at_maturity(t.year) + self.terminal_at_maturity(t.year)

    @pays(TRANSFER, on="maturities")
    def transfer_at_maturity(self, t: Month) -> Value:
        return self.transfer_rate * self.terminal_at_maturity(t.year)

    @property
    def claim_due(self) -> tuple[Value, Value]:
        guaranteed = self.basic + self.policy.attaching_bonus
        terminal = self.maturity_cover * self.terminal_bonus("maturity", self.policy.years, guaranteed)
        return self.maturity_cover * guaranteed + terminal, self.transfer_rate * terminal

    # 7. Tax is paid, the closing reserve is set up, and the profit emerges (`RevenueAccount.profit`). Tax is on the
    #    interest, less relief on expenses and commission, which is given at once (`RevenueAccount.tax`).
    #
    #        profit = premiums + interest - claims - expenses - commission - tax - transfers - increase in reserves
    #
    # The statutory reserve is the net premium reserve (`NetPremiumReserve`), or its V2 or W2 form:
    #
    #        P = min((S A(0) + Zillmer allowance) / ä(0), cap x G)
    #        V = max((S + B) A - P (ä - u), 0)
    #
    #    A and ä are yearly, at the net rate of interest, with deaths paid at the end of the year and ä over the premium
    #    term. Each is a straight line between anniversaries (`YearlyValues`). G is a year's office premiums, and u the
    #    share of them that has been paid for time still to come (`Premiums.unearned`).
    #
    # A basis may ask instead for the gross premium reserve, the least that leaves no later loss (`LeastReserve`). With
    # O the month's net outgo after tax (`Product.outgo`), and p the chance of staying (`Product.surviving`):
    #
    #        V(t) = max((O(t) + p(t) V(t+1)) / (1 + net interest), floor(t))
    #
    #    The floor of either reserve is 0, or the surrender value if the basis asks (`statutory.least_reserve`).
    #
    # The solvency margin is 4% of the reserve and 0.3% of the death benefit above it, unless the basis gives other
    # shares. That benefit includes any terminal bonus of the statutory basis (`Statutory.margin`).
    #
    # The bonus reserve is the gross premium reserve on the `reserving` basis, with the statutory reserve and margin as
    # its floor (`BonusReserve`).
    #
    # At a later date each reserve is that of a fresh valuation, on the bonuses then reached (`FreshReserve`). Only a
    # bonus reserve whose floor needs fresh valuations too is approximate (`BonusReserve.is_approximate`).
    #
    # The best-estimate liability is the value of all these flows, with transfers and the tax on the assets that back
    # it, when assets earn the risk-free rate (`BestEstimate`). With scenarios, a with-profits policy is paid from its
    # asset share instead (`AssetShare`, on `PolicyTerms`).
    #
    # Value in force is the transfers and the profits, at the risk discount rate; where profits fall into an estate, it
    # is the transfers alone. The cost of capital is what the margin loses by earning the net best-estimate rate and not
    # the risk discount rate (`ShareholderValue`).

    has_net_premium = True

    def cover(self, year: Year) -> Value:
        """Paid on a death in the year for each 1 assured, as the yearly value A has it."""
        return ONE

    def bases_used(self, projected: tuple[str, ...], reserved: tuple[str, ...]) -> list[Use]:
        """A net premium needs one rate of interest, and mortality from issue."""
        names = [name for name in reserved if self.inputs.basis(name).keys.reserve.method in NET_PREMIUM_METHODS]
        if (surrender := self.terms.surrender) and surrender.method == "net_premium":
            names.append(surrender.basis)
        return super().bases_used(projected, reserved) + [Use(name, one_rate=True, from_issue=True) for name in names]
