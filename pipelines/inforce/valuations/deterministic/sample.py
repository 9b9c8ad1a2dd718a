"""A sample of each product's policies, valued again by the interpreter and by commutation functions."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import Check, Draft
from inforce.infrastructure.work import Receipt
from inforce.projection.blocks import Block
from inforce.projection.job import Job
from inforce.projection.portfolio import Portfolio
from inforce.valuations.deterministic.commutation import by_commutation
from inforce.valuations.deterministic.readings import RunInputs, _reading
from inforce_kernels.arrays import Lanes
from inforce_schemas.results import POLICY_VALUES

OF_A_PRODUCT = 6
MOST_INTERPRETED = 12
"""Products, of which the interpreter takes one policy each."""
_LONG_ENOUGH = 24
"""Months. The interpreter's time goes by the month, so it takes the shortest policy that has as many left."""
_ROUNDING = 1e-9
_STORED = "_stored:"


class Compared(NamedTuple):
    check: Check
    policy_id: str
    column: str

    @property
    def gap(self) -> float:
        """As a multiple of the tolerance."""
        _, expected, actual, tolerance, _ = self.check
        return float(np.nan_to_num(abs(actual - expected) / tolerance, nan=np.inf))


def sample_of(policies: pl.DataFrame, blocks: Sequence[Block], values: Mapping[str, Lanes]) -> pl.DataFrame:
    """Rows of a partition, evenly spaced through each product's blocks, with their values and their kernel's form."""
    chosen: list[tuple[int, Block]] = []
    for product in dict.fromkeys(block.product_name for block in blocks):
        own = [block for block in blocks if block.product_name == product]
        ends = np.cumsum([len(block) for block in own])
        for place in np.unique((2 * np.arange(OF_A_PRODUCT) + 1) * ends[-1] // (2 * OF_A_PRODUCT)):
            which = np.searchsorted(ends, place, "right")
            chosen.append((int(own[which].rows[place - ends[which]]), own[which]))
    rows = [row for row, _ in chosen]
    return policies[rows].with_columns(
        _variants=pl.Series([sorted(block.variants) for _, block in chosen], dtype=pl.List(pl.String)),
        _all_were_issued=pl.Series([block.all_were_issued for _, block in chosen]),
        **{_STORED + name: amounts[rows] for name, amounts in values.items()},
    )


def check_sample(draft: Draft, cluster: Cluster, partitions: Sequence[tuple[Receipt, Mapping[str, int]]]) -> None:
    """`partitions` have their rows by product. Each product's sample comes from the first that holds it."""
    rows, tasks, job = Counter[str](), [], Job.of(draft)
    for receipt, own in partitions:
        if unseen := [product for product in own if product not in rows]:
            tasks.append((job, receipt, unseen))
        rows.update(own)
    largest = [product for product, _ in rows.most_common(MOST_INTERPRETED)]
    parts = cluster.map("Valuing a sample again", value_again, [(*task, largest) for task in tasks])
    found = sorted(each for part in parts for each in part)
    draft.add_checks(each.check for each in found)
    draft.note(*(f'Check "{c.check.name}" failed on {c.column} of policy {c.policy_id}.' for c in found if c.gap > 1))


def value_again(job: Job, receipt: Receipt, products: list[str], interpreted: list[str]) -> list[Compared]:
    """For each check, the policy and column that are furthest apart."""
    sample = receipt.frame(job.store, "sample").filter(pl.col("product").is_in(products))
    rows, by_product = sample.to_dicts(), {product: list[Block]() for product in products}
    for block in Portfolio(sample, job.bases).blocks():
        for lane, row in enumerate(block.rows):
            # In the form of its own block, whose graph has been traced already, and is the one that was compiled.
            policy = replace(block.take(np.array([lane])), variants=frozenset(rows[row]["_variants"]))
            vars(policy)["all_were_issued"] = rows[row]["_all_were_issued"]
            by_product[block.product_name].append(policy)

    def compared(name: str, policy: Block, expected: Mapping[str, float]) -> Iterator[Compared]:
        row = rows[policy.rows[0]]
        # A value may be the small difference of large ones, or of benefits and premiums that the run does not store.
        benefit = sum(abs(row[column] or 0.0) for column in ("sum_assured", "annuity", "fund_value", "premium"))
        size = max(1.0, row["count"] * benefit, *map(abs, expected.values()))
        for column, amount in expected.items():
            yield Compared(Check(name, amount, row[_STORED + column], _ROUNDING * size), row["policy_id"], column)

    found: list[Compared] = []
    for product, policies in by_product.items():
        for policy in policies:
            found += compared(f"commutation functions: {product}", policy, by_commutation(policy))
        if product in interpreted:
            policy = min(policies, key=lambda each: (max(_LONG_ENOUGH - each.months, 0), each.months))
            results = RunInputs(policy).interpret(_reading)
            values = {name: float(results[key][0]) for name in POLICY_VALUES if (key := f"values/{name}") in results}
            found += compared(f"interpreter: {product}", policy, values)
            if policy.product.type == "endowment" and not policy.product.formulae and "account/maturities" in results:
                found.append(_maturity(policy, rows[policy.rows[0]]["policy_id"], results))
    return list({each.check.name: each for each in sorted(found, key=lambda each: each.gap)}.values())


def _maturity(policy: Block, policy_id: str, results: Mapping[str, Lanes]) -> Compared:
    bonus = policy.amounts("attaching_bonus") * bool(policy.traits.with_profits)
    owed = float((policy.amounts("sum_assured") + bonus)[0] * results["account/maturities"].sum())
    paid = min(float(results["account/maturity_claims"].sum()), owed)
    name = f"contract: {policy.product_name} pays at least its guarantee at maturity"
    return Compared(Check(name, owed, paid, _ROUNDING * max(owed, 1.0)), policy_id, "maturity_claims")
