"""Several rows for one policy, and a second file joined by key."""

import pytest

from tests.pipelines.inputs.ingest.extracts import extract

BOND = {"product": "BOND", "sum_assured": "", "term_years": "", "premium_frequency": 0}
UNITS = {
    "path": "units.csv",
    "on": {"policy_id": "POL"},
    "derived": {"fund_value": "units * price"},
    "sum": "fund_value",
}


@pytest.fixture(autouse=True)
def _bond(office):
    office.keys["products"]["BOND"] = {"type": "unit_linked"}


def holding(policy, amount, **more):
    return {**BOND, "policy_id": policy, "fund_value": amount, **more}


def counts(office):
    found = office.ingested
    return found.rows_read, office.accepted().height + found.rows_added, found.rows_excluded, found.rows_rejected


def test_the_advice_on_duplicates_leads_to_one_policy_or_to_several(office):
    text = extract(holding("U1", 10, part="A"), holding("U2", 5, part="A"), holding("U1", 20, part="B", product="Bond"))
    message = office.refusal(text)
    assert 'sum = ["fund_value"]' in message
    assert "columns.policy_id = [" in message
    policies = office.policies(text, sum=["fund_value"])
    assert policies.select("policy_id", "fund_value", "premium", "part", "_line").rows() == [
        ("U1", 30, 25.5, None, 2),
        ("U2", 5, 25.5, "A", 3),
    ]
    assert counts(office) == (3, 3, 0, 0)
    apart = office.policies(text, columns={"policy_id": ["policy_id", "part"]})
    assert apart["policy_id"].to_list() == ["U1-A", "U2-A", "U1-B"]


def test_a_policys_rows_may_lie_in_several_files_and_blocks(office, small_chunks):
    for name in "ab":
        (office.folder / f"{name}.csv").write_text(extract(*(holding(f"U{n % 150}", n) for n in range(300))))
    policies = office.policies(path="*.csv", sum="fund_value")
    assert policies["fund_value"].to_list() == [2 * (n + n + 150) for n in range(150)]
    assert counts(office) == (600, 600, 0, 0)


def test_a_fault_or_a_disagreement_in_any_row_rejects_the_whole_policy(office):
    rows = holding("U1", 10), holding("U2", 1), holding("U1", "x"), holding("U2", 2, premium=9), holding("U3", 3)
    message = office.refusal(extract(*rows), sum="fund_value")
    assert 'line 2, fund_value: "x" is not a number (at policies.csv line 4)' in message
    assert (
        'line 3, premium: "9" differs from an earlier row for the same policy or key (at policies.csv line 5)'
        in message
    )
    assert counts(office) == (5, 1, 0, 4)
    riders = office.policies(extract(rows[1], rows[3]), sum=["fund_value", "premium"])
    assert riders.select("fund_value", "premium").row(0) == (3, 34.5)


def test_a_default_counts_once_for_a_policy_and_doubtful_sums_are_pointed_out(office):
    text = extract(holding("U1", 10), holding("U1", 10), holding("U1", ""), without=("premium",))
    assert office.policies(text, sum="fund_value", defaults={"premium": 7}).select("fund_value", "premium").row(0) == (
        20,
        7,
    )
    notes = " ".join(office.ingested.warnings)
    assert "line 3: is the same as an earlier row in every column" in notes
    assert "line 4: fund_value is empty, and counts as 0" in notes


def test_a_group_that_differs_within_a_policy_is_pointed_out(office):
    office.keys["group_by"] = ["sector"]
    office.policies(extract(holding("U1", 1, sector="A"), holding("U1", 2, sector="B")), sum="fund_value")
    assert any(each.startswith("sector is left empty") for each in office.ingested.warnings)


def bonds(office, units, *rows, **keys):
    (office.folder / "units.csv").write_text("POL;fund;units;price\n" + units)
    return office.ingest(extract(*(rows or (BOND, BOND, {}))), **{"join": [UNITS]} | keys)


def test_holdings_are_summed_in_their_own_dialect_and_their_fund_is_not_the_policys(office):
    bonds(office, "P2;Equity;10;1,5\nP1;Equity;2;1,5\nP2;Cash;1.000,5;2\n")
    assert office.accepted().select("fund_value", "fund").rows() == [(3, "main"), (2016, "main"), (None, "main")]
    assert counts(office) == (3, 3, 0, 0)
    assert {each.rpartition("/")[2] for each in office.ingested.inputs} == {"policies.csv", "units.csv"}


def test_holdings_with_no_policy_are_rejected_unless_it_was_left_out_or_they_are_ignored(office):
    units, rows = "P1;E;1;1\nP2;E;1;1\n0P1;E;1;1\n;E;1;1\n", ({**BOND, "live": "Y"}, {**BOND, "live": "N"})
    bonds(office, units, *rows, keep={"live": "Y"})
    assert office.table("rejects").select("source", "line", "value").rows() == [
        ("units.csv", 4, "0P1"),
        ("units.csv", 5, None),
    ]
    assert 'extracts.0.join.0.unmatched = "ignored"' in office.table("rejects")["reason"][0]
    assert counts(office) == (4, 1, 1, 2)
    bonds(office, units, *rows, keep={"live": "Y"}, join=[UNITS | {"unmatched": "ignored"}])
    assert counts(office) == (2, 1, 1, 0)
    note = "units.csv: of its 4 rows, 1 joined, 1 for rows that were left out, 2 matching no row, and ignored"
    assert note in office.ingested.warnings


def test_a_derived_key_mends_lost_leading_zeros(office):
    join = UNITS | {"on": {"policy_id": "padded"}, "derived": UNITS["derived"] | {"padded": "LPAD(POL, 3, '0')"}}
    assert bonds(office, "7;E;2;3\n", {**BOND, "policy_id": "007"}, join=join).rows_rejected == 0
    assert office.accepted()["fund_value"].item() == 6


def test_a_policy_whose_holdings_are_at_fault_or_missing_is_rejected(office):
    bonds(office, "P1;E;1;1\nP1;E;1;\nP2;E;x;1\n", BOND, BOND, BOND, {})
    assert [(line, reason.partition(". ")[0]) for line, reason in office.table("rejects")["line", "reason"].rows()] == [
        (2, "cannot be worked out, since price is empty (at units.csv line 3)"),
        (3, "is not a number (at units.csv line 4)"),
        (4, "is empty, and the product needs it once a policy is issued"),
    ]


def test_a_holding_that_is_out_of_line_stops_the_run_since_its_policy_is_not_known(office):
    (office.folder / "units.csv").write_text("POL,units,price\nP1,1,1\nP1,1\n")
    assert "units.csv line 3: the row has fewer cells" in office.refusal(extract(BOND), join=UNITS)


def test_several_rows_for_a_key_need_a_sum(office):
    bonds(office, "P1;E;1;1\nP1;E;2;1\n", BOND, join={key: UNITS[key] for key in ("path", "on", "derived")})
    assert "list the column under `sum`" in office.table("rejects")["reason"][0]
    bonds(office, "P1;E;1;1\nP1;C;1;1\n", BOND, join={key: UNITS[key] for key in ("path", "on", "derived")})
    assert "units.csv line 3: has the key of an earlier row, and only one is used" in office.ingested.warnings[0]


def test_one_sum_is_never_given_to_two_policies(office):
    (office.folder / "units.csv").write_text("POL,COVER,units,price\nA,1,1,1\nA,2,2,1\n")
    text = extract({**BOND, "POL": "A", "COVER": 1}, {**BOND, "POL": "A", "COVER": 2})
    assert "would be counted twice. Put more columns in" in office.refusal(text, join=UNITS | {"on": "POL"})
    assert office.policies(text, join=UNITS | {"on": ["POL", "COVER"]})["fund_value"].to_list() == [1, 2]


def test_prices_are_looked_up_for_holdings_and_an_expression_reads_a_joined_file(office):
    (office.folder / "prices.csv").write_text("code,bid,offer\nE,150,160\nC,100,105\nUnused,1,1\n")
    (office.folder / "held.csv").write_text("POL,code,units\nP1,E,10\nP1,C,5\n")
    prices = {"path": "prices.csv", "on": "code"}
    held = UNITS | {"path": "held.csv", "derived": {"fund_value": "units * bid / 100"}, "join": prices}
    assert office.policies(extract(BOND), join=held)["fund_value"].item() == 20
    text = extract({**BOND, "code": "E", "units": 2}, {**BOND, "code": "E", "units": 4})
    assert office.policies(text, join=prices, derived={"fund_value": "units * bid"})["fund_value"].to_list() == [
        300,
        600,
    ]


def test_a_joined_file_gives_its_policy_columns_but_never_replaces_one(office):
    (office.folder / "riders.csv").write_text("policy_id,sex,premium\nP1,F,2\nP1,F,3\n")
    riders = {"path": "riders.csv", "on": "policy_id"}
    assert "as in derived.other_premium" in office.refusal(extract({}, {}), join=riders | {"sum": "premium"})
    riders |= {"derived": {"other_premium": "premium"}, "sum": "other_premium"}
    policies = office.policies(join=riders, derived={"premium": "premium + COALESCE(other_premium, 0)"})
    assert policies.select("sex", "premium").rows() == [("F", 30.5), (None, 25.5)]


def test_a_joined_file_for_another_date_is_refused(office):
    (office.folder / "units.csv").write_text("POL,units,price,extract_date\nP1,1,1,2025-09-30\n")
    message = office.refusal(extract({**BOND, "extract_date": "2025-12-31"}), join=UNITS)
    assert "units.csv line 2, extract_date: the extract is for 2025-09-30" in message
