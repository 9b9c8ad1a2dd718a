"""A made-up office, once in our columns and once as an administration system holds it."""

import polars as pl
import tomli_w
from polars.testing import assert_frame_equal

import inforce

CLEAN = """\
policy_id,product,fund,sex,date_of_birth,issue_date,term_years,premium_term_years,premium,premium_frequency,paid_up,sum_assured,fund_value,annuity,annuity_frequency,second_sex,second_date_of_birth
01-0007,ENDOWMENT,life,M,1975-04-23,2012-06-30,25,20,165.25,12,false,50000,,,,,
01-0008,ENDOWMENT,life,F,1982-11-02,2020-02-09,20.5,,2950.5,1,true,20000,,,,,
02-0007,TERM,pensions,F,1990-03-04,2018-05-06,30,,13,12,false,250000,,,,M,1988-01-31
02-0009,TERM,pensions,M,1968-12-15,2015-10-01,20,,1234.56,1,false,175000,,,,,
01-0010,BOND,life,M,1960-04-23,2015-06-30,,,50000,0,false,,61250,,,,
01-0011,BOND,life,F,1955-09-14,2021-01-18,,,10000,0,false,,12500,,,,
02-0012,PENSION,pensions,M,1950-02-28,2015-03-15,,,,,false,,,6000,4,,
"""
POLICIES = """\
CO,POL_NO,PLAN,STATUS,SEX,DOB,DOC,MAT_DT,CEASE_DT,PREM_P,FREQ,SA_P,INST_P,INST_FREQ,SEX2,DOB2
01,0007,E25,10,1,1975-04-23,2012-06-30,2037-06-30,2032-06-30,16525,M,5000000,,,,
01,0008,E20,20,2,1982-11-02,2020-02-09,2040-08-08,,295050,A,2000000,,,,
01,0099,UB1,90,2,1970-01-01,2001-01-01,9999-12-31,,1,S,,,,,
02,0007,T30,10,2,1990-03-04,2018-05-06,2048-05-05,,300,W,25000000,,,1,1988-01-31
02,0009,T20,10,1,1968-12-15,2015-10-01,2035-09-30,,123456,A,17500000,,,,
01,0010,UB1,10,1,1960-04-23,2015-06-30,9999-12-31,,5000000,S,,,,,
01,0011,UB1,10,2,1955-09-14,2021-01-18,9999-12-31,,1000000,S,,,,,
02,0012,AN1,10,1,1950-02-28,2015-03-15,9999-12-31,,,,,150000,4,,
"""
HOLDINGS = """\
CO,POLICY,FUND,UNITS,PRICE_P
01,0010,Equity,10000,312.5
01,0011,Equity,4000,312.5
01,0099,Cash,1,100
01,0010,Cash,20000,100
01,0010,Property,4000,250
"""
MAPPING = {
    "columns": {
        "policy_id": ["CO", "POL_NO"],
        "date_of_birth": "DOB",
        "issue_date": "DOC",
        "maturity_date": "MAT_DT",
        "premium_end_date": "CEASE_DT",
        "premium": "PREM_P",
        "premium_frequency": "FREQ",
        "sum_assured": "SA_P",
        "annuity_instalment": "INST_P",
        "annuity_frequency": "INST_FREQ",
        "second_sex": "SEX2",
        "second_date_of_birth": "DOB2",
    },
    "derived": {"product": "LEFT(PLAN, 1)", "fund": "IF(CO = '01', 'life', 'pensions')", "paid_up": "STATUS = 20"},
    "filter": "STATUS < 90",
    "codes": {
        "product": {"E": "ENDOWMENT", "T": "TERM", "U": "BOND", "A": "PENSION"},
        "premium_frequency": {"M": 12, "A": 1, "S": 0, "W": 52},
        **{name: {"1": "M", "2": "F"} for name in ("sex", "second_sex")},
    },
    "scale": dict.fromkeys(("premium", "sum_assured", "annuity_instalment"), 0.01),
}
JOIN = {"on": {"CO": "CO", "POL_NO": "POLICY"}, "derived": {"fund_value": "UNITS * PRICE_P / 100"}, "sum": "fund_value"}
KEYS = {
    "valuation_date": "2025-12-31",
    "valuations": ["statutory", "realistic"],
    "products": {
        "ENDOWMENT": {"type": "endowment"},
        "TERM": {"type": "term", "joint_life": "where_given"},
        "BOND": {"type": "unit_linked", "management_charge": 0.01},
        "PENSION": {"type": "annuity"},
    },
    "bases": {
        "statutory": {"mortality": {"table": "soa:2360", "select": False}, "interest": 0.03},
        "best_estimate": {"extends": "statutory", "expenses": {"renewal": 40}},
    },
}


def valuation_file(folder, extract):
    (folder / "valuation.toml").write_text(tomli_w.dumps({**KEYS, "extracts": [extract]}))
    return folder / "valuation.toml"


def valued(folder, extract):
    return inforce.run(valuation_file(folder, extract), folder / "results", workers=1)


def assert_as_clean(run, folder):
    (folder / "clean.csv").write_text(CLEAN)
    clean = valued(folder, {"path": "clean.csv"})
    assert run.manifest["rows"] == {"read": 8, "valued": 7, "excluded": 1, "rejected": 0}
    assert set(run.tables) == {*clean.tables, "data_excluded"}
    for name in set(clean.tables) - {"checks"}:
        assert_frame_equal(*(each.table(name).select(pl.exclude("run_id")) for each in (run, clean)), check_exact=True)
