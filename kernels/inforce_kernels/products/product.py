"""What every product has: a basis to be seen on, ways out, and the cash flows that follow from them."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple, Self

from inforce_kernels.formulae import ONE, ZERO, FormulaError, Month, Value, Year, add_up, at_restart, is_zero, where
from inforce_kernels.formulae.graph import alike
from inforce_kernels.formulae.times import Time
from inforce_kernels.formulae.values import constant
from inforce_kernels.products import cash_flows
from inforce_kernels.products.basis import Basis
from inforce_kernels.products.cash_flows import Flow
from inforce_kernels.products.declarations import SURVIVAL, Exit, Payment, Shown, declared
from inforce_kernels.products.decrements import Mortality, in_turn, simultaneous
from inforce_kernels.products.premiums import Premiums
from inforce_schemas.cash_flow_lines import CLAIMS, HEADINGS
from inforce_schemas.reserving import NET_PREMIUM_METHODS

NEVER = constant(1000)
"""A policy year after the end of any term."""


class Use(NamedTuple):
    """A basis that a policy will be valued on."""

    name: str
    one_rate: bool = False
    """Its interest must be a single rate."""
    from_issue: bool = False
    """Its mortality is needed for past years too."""
    interest: bool = True


def nothing(_: Time) -> Value:
    return ZERO


class Product(Premiums):
    """One policy on one basis. Amounts are for a policy in force, and balances are at the start of the month."""

    exits: ClassVar[dict[str, Exit]]
    payments: ClassVar[dict[str, Payment]]
    shown: ClassVar[dict[str, Shown]]
    own_formulae: ClassVar[tuple[str, ...]] = ()
    """Those that a user wrote, each of which is a column of the trace."""
    has_lives: ClassVar[bool] = True
    holds_units: ClassVar[bool] = False
    has_net_premium: ClassVar[bool] = False
    has_asset_share: ClassVar[bool] = False
    """Whether, if it is with-profits, scenarios project it under its fund's decisions."""
    vests: ClassVar[bool] = False
    """Whether that asset share buys an annuity at `option_year`."""
    has_matured: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.exits, cls.payments, cls.shown = (declared(cls, kind) for kind in (Exit, Payment, Shown))
        known = {SURVIVAL, "maturities", *(each.name for each in cls.exits.values())}
        for name, payment in cls.payments.items():
            if unknown := [each for each in payment.on if each not in known]:
                problem = f'it pays on "{unknown[0]}", which is no exit. Choose from {", ".join(sorted(known))}'
                raise FormulaError(problem, f"{cls.__name__}.{name}")
            if payment.line.heading not in HEADINGS:
                problem = f"its line has no known heading. Choose from {', '.join(each.name for each in HEADINGS)}"
                raise FormulaError(problem, f"{cls.__name__}.{name}")

    def __init__(self, inputs: Any, basis: Basis, others: dict[object, Any] | None = None) -> None:
        self.inputs, self.policy, self.terms, self.basis = inputs, inputs.policy, inputs.terms, basis
        self.lives = tuple(Mortality(self, life) for life in basis.lives)
        self._others: dict[object, Any] = {basis: self} if others is None else others
        self._opening: Callable[[str, Time], Value] | None = None

    # The same policy, seen in other ways

    @classmethod
    def of(cls, inputs: Any, name: str) -> Self:
        """On the basis of that name."""
        policy = cls(inputs, Basis.named(inputs, name, cls.has_lives))
        policy._others[name] = policy
        return policy

    def on(self, basis: Basis | str, like: str | None = None) -> Self:
        """Projected on another basis from the valuation date."""
        if basis not in self._others:
            found = Basis.named(self.inputs, basis, self.has_lives, like) if isinstance(basis, str) else basis
            self._others[basis] = self._others[found] = type(self)(self.inputs, found, self._others)
        return self._others[basis]

    def varied(self, basis: Basis | None = None, **formulae: Any) -> Self:
        """With some formulae replaced, and otherwise as the product has them."""
        other = type(self)(self.inputs, basis or self.basis, self._others)
        other._opening = self._opening
        vars(other).update({name: each for name, each in vars(self).items() if name in self.formulae} | formulae)
        return other

    def as_reached(self, basis: Basis) -> Self:
        """On another basis, with the bonuses, units and lives that this projection has reached in each month."""
        return (
            self if basis is self.basis else self.varied(basis, **{name: getattr(self, name) for name in self.states})
        )

    def opening_with(self, basis: Basis, opening: Callable[[str, Time], Value]) -> Self:
        """With other opening values for its states."""
        other = type(self)(self.inputs, basis, self._others)
        other._opening = opening
        return other

    def restarted(self, basis: Basis) -> Self:
        """Projected on another basis from each anniversary, and from the state that this projection has then."""
        return self.opening_with(basis, lambda name, time: at_restart(getattr(self, name)(time)))

    def opening_of(self, name: str, time: Time, declared: Value) -> Value:
        return self._opening(name, time) if self._opening else declared

    def states_unlike(self, other: "Product") -> set[type[Time]]:
        """Whether any that move by the month, or by the year, take another path there."""
        pairs = {
            name: (getattr(self, name)(kind()), getattr(other, name)(kind())) for name, kind in self.states.items()
        }
        return {self.states[name] for name, pair in pairs.items() if other is not self and not alike([pair])}

    # Ways out

    def chances(self, t: Month) -> dict[str, Value]:
        """That a policy in force at the start of the month leaves by each exit, maturity apart."""
        rates = {
            e.name: getattr(self, name)(t) * self.exposure(t) for name, e in self.exits.items() if not e.at_month_end
        }
        order = self.basis.conventions.decrement_order
        if order == "simultaneous":
            chances = simultaneous(rates)
        else:
            # Uniform rates of death and lapse already allow for each other.
            ready = {name: rates.pop(name) for name in ("deaths", "lapses") if order == "uniform"}
            chances = in_turn(ready, rates)
        return in_turn(chances, {e.name: getattr(self, name)(t) for name, e in self.exits.items() if e.at_month_end})

    def surviving(self, t: Month) -> Value:
        """Those who mature are among them."""
        return 1 - add_up(self.chances(t).values())

    def chance_of(self, event: str, t: Month) -> Value:
        if event == "maturities":
            return where(self.is_last(t), self.surviving(t))
        return self.surviving(t) if event == SURVIVAL else self.chances(t)[event]

    def is_open(self, event: str, t: Month) -> Value:
        """Whether the exit is offered in the month, whatever share is assumed to take it."""
        return ONE

    def leaving(self, t: Month) -> dict[str, Value]:
        """The chance of each exit that `cash_flows` counts."""
        counted = dict.fromkeys((each.counted_in for each in self.exits.values()), ZERO)
        for each in self.exits.values():
            counted[each.counted_in] += self.chance_of(each.name, t)
        return counted | {"maturities": self.chance_of("maturities", t)}

    # Cash flows

    def flows(self, t: Month) -> list[Flow]:
        """Those that the policy has at all."""
        flows, claims_early = [], cash_flows.claims_are_early(self.basis)
        for name, (line, on, is_dated) in self.payments.items():
            if not is_zero(amount := getattr(self, name)(t)):
                chance = add_up(self.chance_of(event, t) for event in on) if on else ONE
                at_start = line.timing == "start" or (line.timing == "claim" and claims_early)
                flow = Flow(name, line, on, at_start, (-chance if line.is_recovered else chance) * amount)
                flows += self.on_policy_date(flow, t) if is_dated else [flow]
        return flows

    def share_at_start(self, in_advance: bool) -> Value:
        """A payment on a policy date within the month is shared between the month's ends, by how near it is to each."""
        return where(self.is_mid_month, self.into_month, 1) if in_advance else self.into_month

    def on_policy_date(self, flow: Flow, t: Month) -> list[Flow]:
        """Its two shares. Those who leave do not pay the later one. Units are dealt in at the month's ends alone."""
        if is_zero(self.into_month) or self.holds_units:
            return [flow]
        early = self.share_at_start(flow.at_start)
        late = (1 - early) * (ONE if flow.on else self.surviving(t))
        return [
            flow._replace(at_start=when, amount=flow.amount * part) for when, part in ((True, early), (False, late))
        ]

    def claim_on(self, event: str, t: Month) -> Value:
        """All that one policy is paid on an exit."""
        claims = (name for name, (line, on, _) in self.payments.items() if event in on and line.heading == CLAIMS)
        return add_up(getattr(self, name)(t) for name in claims)

    def outgo(self, t: Month) -> Value:
        """The month's net cost at its end, after tax, to reserves that earn the interest of the basis."""
        return cash_flows.net_outgo(self.flows(t), self.basis, t) - self.extra_unit_growth(t)

    def extra_unit_growth(self, t: Month) -> Value:
        """What the units earn beyond that interest."""
        if self.basis.rates.keys.unit_growth is None and self.basis.cash_earns_interest:
            return ZERO
        invested, interest = self.units_invested(t), self.basis.net_interest(t)
        idle = ZERO if self.basis.cash_earns_interest else invested - self.units_in_earning_assets(t)
        return invested * (self.basis.unit_returns.net(t) - interest) + idle * interest

    def units_in_earning_assets(self, t: Month) -> Value:
        """The part of the reserve and the month's cash that earns the units' growth in place of interest."""
        return self.units_invested(t) if self.basis.cash_earns_interest else self.unit_reserve(t)

    # What valuations ask of a product. These answers are those of one with no bonuses, units or options.

    @property
    def with_profits(self) -> str | None:
        return None

    def unit_reserve(self, t: Month) -> Value:
        """The units that back the policy before the month's premium, after actuarial funding."""
        return ZERO

    def units_invested(self, t: Month) -> Value:
        """The same after the month's premium and charge for cover."""
        return ZERO

    def units_closing(self, t: Month) -> Value:
        """The same at the end of the month, before anyone leaves."""
        return ZERO

    def units_at_face(self, t: Month) -> Value:
        """At the end of the month, with no actuarial funding. What a claim pays beyond them is guaranteed."""
        return self.units_closing(t)

    def units_bought(self, t: Month) -> Value:
        return ZERO

    def unit_charges(self, t: Month) -> Value:
        return ZERO

    def sum_at_death(self, t: Month) -> Value:
        """What the solvency margin takes to be at risk, before the reserve is deducted."""
        return self.claim_on("deaths", t)

    def surrender_value(self, t: Month) -> Value:
        """At the start of the month. A reserve may be asked to cover it."""
        return ZERO

    def least_reserve(self, t: Month) -> Value:
        """What a statutory reserve must cover, whatever the basis asks."""
        return self.unit_reserve(t)

    @property
    def takes_net_premium(self) -> bool:
        """Whether its statutory reserve on this basis is a net premium one."""
        return self.has_net_premium and self.basis.reserve.method in NET_PREMIUM_METHODS

    def is_past_net_premium(self, t: Month) -> Value:
        """Whether a gross premium reserve has taken over from that."""
        return ZERO

    def benefit(self, year: Year) -> Value:
        """The guaranteed benefit reached, or anything in proportion to it."""
        return ONE

    @property
    def is_guaranteed(self) -> Value:
        """Whether its units carry a guarantee, and so bear the full solvency margin."""
        return ZERO

    @property
    def restarts_until(self) -> Value:
        """The policy year from which `settled_reserve` gives its reserves."""
        return NEVER

    def settled_reserve(self, basis: Basis) -> Value | None:
        """The gross premium reserve on a basis from `restarts_until` on, in the state reached, if it has a formula."""
        return None

    def options_to_test(self) -> Iterator[tuple["Product", Value]]:
        """The policy after each option that its reserve must bear (Elliott 1987, 7.5), and while that is open."""
        yield from ()

    @property
    def claim_due(self) -> tuple[Value, Value]:
        """At or past its term: what a policy is owed at once, and the shareholders' transfer on that."""
        return ZERO, ZERO

    def columns_reached(self, t: Month) -> dict[str, Value]:
        """The columns of the extract that move with time, as they stand if the policy stays in force."""
        return {}

    def hides_deaths(self, t: Month) -> Value:
        """Whether the policy may stay in force after a death."""
        return ZERO

    # How a block of policies is laid out. These are worked out before the policies' terms are known.

    @property
    def variants(self) -> dict[str, Value]:
        """Conditions that part the policies, so that each part is compiled with only what it needs."""
        needs, gives = self.terms.needs(), self.policy.gives
        if needs.second_life == "where_given":
            return {"second_life": gives("second_age_at_entry") + gives("second_date_of_birth") > 0}
        return {"second_life": needs.lives == 2}

    def bases_used(self, projected: tuple[str, ...], reserved: tuple[str, ...]) -> list[Use]:
        """Every basis needed to project on those named `projected`, and to hold the reserves of `reserved`."""
        return [Use(name) for name in (*projected, *reserved)]

    @property
    def term(self) -> Value:
        """In years. A policy with none runs until every basis's table has closed."""
        return where(self.policy.gives("term_years"), self.policy.term_years, self.policy.years_for_life)

    def faults(self) -> Iterator[tuple[Value, str]]:
        """Conditions in which a policy's columns do not fit the product, each with the reason and the remedy."""
        yield from ()

    def remarks(self, projected: tuple[str, ...], reserved: tuple[str, ...]) -> Iterator[tuple[Value, str]]:
        """Conditions that a run on those bases should count and report, each with what follows "So many rows have"."""
        yield from ()

    # What scenarios ask. They find any guarantee on units from the formulae themselves.

    @property
    def has_option(self) -> Value:
        """Whether it is still to choose between its later payments and the cash of its one exit `at_month_end`."""
        return ZERO

    @property
    def option_year(self) -> Value:
        """Years from issue to that choice."""
        return NEVER
