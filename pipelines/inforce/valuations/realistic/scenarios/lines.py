"""The lines that scenarios add to a fund's realistic balance sheet, with their standard errors."""

import numpy as np

from inforce.assumptions.scenarios.stored import Arrays
from inforce.valuations.realistic.lines import LIABILITY_PARTS
from inforce.valuations.realistic.scenarios.balance_sheet import present_values
from inforce.valuations.realistic.scenarios.options import OPTION_VALUES, added_flows
from inforce_kernels.scenarios.sampling import Estimate, Grouping, estimate
from inforce_kernels.with_profits.books import VALUED


def by_scenario(asset_shares: float, values: Arrays, options: Arrays, other: dict[str, float], count: int) -> Arrays:
    """Each line in each scenario. `values` are the with-profits policies' and `options` the other policies', each as
    [in force or new, scenario], and either may be empty. `other` has the other policies' deterministic values."""
    none = np.zeros((2, count))
    own, new = ({name: values.get(name, none)[which] for name in VALUED} for which in (0, 1))
    added, added_new = ({name: options.get(name, none)[which] for name in OPTION_VALUES} for which in (0, 1))
    flows = present_values(asset_shares, own)
    lines = {
        "asset_shares": np.full(count, asset_shares),
        "cost_of_guarantees": own["guarantees"] + added["guarantees"],
        "cost_of_options": own["options"] + added["options"],
        "cost_of_smoothing": own["smoothing"],
        "other_payouts": own["support"] - own["guarantees"] - own["options"] - own["smoothing"],
        "estate_distributed": own["distributed"],
        "future_charges": 0.0 - own["charges"],
        "tax_on_backing": own["backing_tax"] + added["tax"],
        "non_profit_liabilities": other["best_estimate_liability"]
        + added["claims"]
        - added["guarantees"]
        - added["options"],
    }
    return lines | {
        "best_estimate_liability": np.sum([lines[name] for name in LIABILITY_PARTS], axis=0),
        **{name: flows[f"pv_{name}"] + amounts for name, amounts in added_flows(added).items()},
        "shareholder_transfers": flows["pv_shareholder_transfers"],
        "new_business_liability": present_values(0.0, new)["best_estimate_liability"]
        + added_new["claims"]
        + added_new["tax"],
        "new_business_cost_of_guarantees": new["guarantees"] + added_new["guarantees"],
    }


def estimates(lines: Arrays, central: Arrays, grouping: Grouping) -> dict[str, Estimate]:
    """`central` has the same lines in the one scenario with no volatility, which gives the intrinsic values."""
    found = {name: estimate(values, grouping) for name, values in lines.items()}
    for name in ("asset_shares", "non_profit_liabilities"):
        found[name] = Estimate(float(central[name][0]), 0.0)
    for what in ("guarantees", "options"):
        (cost, error), intrinsic = found[f"cost_of_{what}"], float(central[f"cost_of_{what}"][0])
        found[f"intrinsic_value_of_{what}"] = Estimate(intrinsic, 0.0)
        found[f"time_value_of_{what}"] = Estimate(cost - intrinsic, error)
    return found
