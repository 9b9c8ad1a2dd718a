"""Sums over time, over policies and over scenarios, and valuations that start again at later dates."""

from inforce_kernels.formulae.values import ZERO, Number, Value, as_number, is_zero, where


def _counted(value: Value) -> Value:
    """0 after the policy's last month. It is put on a product's first factor, which many sums share."""
    if value.op == "multiply":
        return _counted(value.args[0]) * value.args[1]
    if value.op in ("add", "subtract") and all(each.op in ("multiply", "add", "subtract") for each in value.args):
        return Value(value.op, *map(_counted, value.args))
    return where(Value("counted"), value)


def total(amount: Number) -> Value:
    """For each policy, the sum over its months."""
    value = as_number(amount)
    return ZERO if is_zero(value) else Value("total", _counted(value), name="month")


def total_of_years(amount: Number) -> Value:
    """For each policy, the sum over its years, from that of its issue to that of its closing date."""
    value = as_number(amount)
    return ZERO if is_zero(value) else Value("total", value, name="year")


def opening(amount: Number) -> Value:
    """Its value at the valuation date; in a restarted valuation, at the date of that."""
    value = as_number(amount)
    return value if value.op == "constant" else Value("opening", value)


def at_restart(amount: Number) -> Value:
    """Its value where a valuation starts again, as one does at the valuation date and each later anniversary.

    Whatever uses this is worked out once for each such start, from then on.
    """
    return Value("at_restart", as_number(amount))


def latest(amount: Number) -> Value:
    """A value of the restarted valuations, taken in each month or year from the one that started last."""
    value = as_number(amount)
    return value if value.op == "constant" else Value("latest", value)


def by_month(amount: Number) -> Value:
    """As a result: the sum over the policies, [month]."""
    return Value("by_month", _counted(as_number(amount)))


def each_month(amount: Number) -> Value:
    """As a result: [month, policy], and 0 after a policy's last month."""
    return Value("each_month", where(Value("counted"), amount))


def by_scenario(amount: Number) -> Value:
    """As a result: the sum over the policies, [year from the valuation date, scenario], and each policy's total."""
    return Value("by_scenario", _counted(as_number(amount)), name="flow")


def at_year_ends(amount: Number) -> Value:
    """As `by_scenario`, of a balance: only the last month of each year from the valuation date counts."""
    return Value("by_scenario", _counted(as_number(amount)), name="balance")
