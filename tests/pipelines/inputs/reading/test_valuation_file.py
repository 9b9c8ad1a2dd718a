"""Slips in a valuation file get a message in the file's own terms."""

import pytest

from inforce.inputs.valuation_file import read_valuation
from inforce_schemas.errors import InputError

FILE = """
valuation_date = 2025-12-31
valuations = ["statutory"]
products.TERM.type = "term"
bases.statutory.interest = 0.03
extracts = [{ path = "policies.csv" }]
"""


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("valuation_date", 0, "valuation_date: should be a date"),
        ("valuation_date", 20251231, "valuation_date: should be a date"),
        ("valuation_date", "9999-12-31", "valuation_date: should be a date from 1850 to 2200"),
        ("valuation_date", "2025-02-30", "valuation_date: should be a date such as 2025-12-31"),
        ("group_by", "product", "group_by: should be a list, in square brackets"),
        ("extracts", {"path": "policies.csv"}, "extracts: should be a list.*double brackets"),
        ("bases.statutory.mortality", "soa:258", 'mortality: should be a table of keys, such as { table = "soa:'),
        (".", 3, "name a key"),
    ],
)
def test_a_value_of_the_wrong_kind_is_refused_with_the_form_to_use(tmp_path, key, value, message):
    (tmp_path / "v.toml").write_text(FILE)
    with pytest.raises(InputError, match=message):
        read_valuation(str(tmp_path / "v.toml"), {key: value})


@pytest.mark.parametrize("path", [r"data\policies.csv", r"C:\Users\policies.csv"])
def test_a_windows_path_is_refused_with_the_way_to_write_it(tmp_path, path):
    (tmp_path / "v.toml").write_text(FILE.replace("policies.csv", path))
    with pytest.raises(InputError, match=r"line 6.*with / or in single quotes"):
        read_valuation(str(tmp_path / "v.toml"))
