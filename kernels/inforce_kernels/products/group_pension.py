"""Group pensions, as funds under management (Lee 1984, section 5)."""

from inforce_kernels.formulae import Month, Value
from inforce_kernels.products.linked import Linked


class GroupPension(Linked):
    """The fund is credited with every contribution, and the office takes its margin. Nobody dies."""

    has_lives = False

    @property
    def management_charge(self) -> Value:
        return self.terms.margin

    def contribution_level(self, t: Month) -> Value:
        """It rises a year after the valuation date, and each year from then."""
        return (1 + self.terms.contribution_growth) ** (t.number // 12)

    def premium(self, t: Month) -> Value:
        return super().premium(t) * self.contribution_level(t)

    def columns_reached(self, t: Month) -> dict[str, Value]:
        return super().columns_reached(t) | {"premium": self.policy.premium * self.contribution_level(t)}
