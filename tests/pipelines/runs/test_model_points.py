import io

import numpy as np
import polars as pl
import pytest

import inforce
from inforce.runs.clustering import bisect, calibrate
from tests.pipelines.books import BOOK, run_book
from tests.running import command, lines

LIABILITIES = (("statutory", "mathematical_reserves"), ("realistic", "best_estimate_liability"))


def test_100_000_policies_compress_to_1000_within_half_a_percent_on_an_unseen_stress(tmp_path):
    file, plain = (
        inforce.init(tmp_path, policies=100_000),
        {"scenarios": None, "sensitivities": {}, "model_office": None},
    )
    full = inforce.run(file, tmp_path / "results", overrides=plain)
    errors = inforce.compress(full, 1000, tmp_path / "points.csv")
    points = pl.read_csv(tmp_path / "points.csv", infer_schema_length=None)
    assert (points.height, points["count"].sum()) == (1000, pytest.approx(100_000, rel=1e-3))
    few = inforce.run(file, tmp_path / "results", overrides=plain | {"extracts.0.path": "points.csv"})
    for table, line in LIABILITIES:
        for fund in ("non_profit", "with_profits", "linked"):
            assert lines(few, table, fund)[line] == pytest.approx(lines(full, table, fund)[line], rel=0.005)
        base, stressed = errors.filter(line=line).iter_rows(named=True)
        assert base["error"] == pytest.approx(lines(few, table)[line] / lines(full, table)[line] - 1, abs=1e-12)
        assert stressed["full"] > 1.02 * base["full"]
        assert abs(stressed["error"]) < 0.005


def test_the_command_writes_the_same_points_each_time_and_never_over_a_file(office, tmp_path):
    inforce.compress(office, 100, tmp_path / "a.csv", workers=1)
    done = command("compress", office.uri, "--points", 100, "--out", tmp_path / "b.csv", "--format", "csv")
    errors = pl.read_csv(io.StringIO(done.stdout))
    full = dict(errors.filter(line="best_estimate_liability").select("basis", "full").iter_rows())
    assert full["base"] == pytest.approx(lines(office, "realistic")["best_estimate_liability"])
    assert full["stressed"] > 1.02 * full["base"]
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()
    with pytest.raises(inforce.InputError, match="already exists"):
        inforce.compress(office, 100, tmp_path / "a.csv")
    with pytest.raises(inforce.InputError, match=r"--points 3: .* Give \d+ or more"):
        inforce.compress(office, 3, tmp_path / "c.csv")


def test_more_points_than_policies_keeps_every_policy_as_it_was(tmp_path):
    errors = inforce.compress(run_book(tmp_path), 50, tmp_path / "points.csv")
    points = pl.read_csv(tmp_path / "points.csv")
    assert points.select("policy_id", "count").rows() == [(row["policy_id"], row["count"]) for row in BOOK]
    assert errors["error"].abs().max() < 1e-12


def test_identical_rows_are_still_split_into_as_many_clusters_as_were_asked_for():
    clusters = bisect(np.ones((10, 2)), np.ones(10), [np.arange(10)], 7)
    assert (len(clusters), sorted(np.concatenate(clusters))) == (7, list(range(10)))


def test_calibrated_weights_meet_their_totals_and_stay_positive():
    random = np.random.default_rng(1)
    amounts = random.lognormal(size=(60, 4))
    totals = random.uniform(0.2, 3, 60) @ amounts
    weights = calibrate(np.ones(60), amounts, totals, 1e-5 * totals)
    assert weights @ amounts == pytest.approx(totals, rel=1e-7)
    assert (calibrate(np.ones(60), amounts, totals * [1, 1, 1, -1], 1e-3 * totals) > 0).all()


def test_csv_is_not_written_under_the_name_of_another_format(office, tmp_path):
    with pytest.raises(inforce.InputError, match="written as CSV"):
        inforce.compress(office, 100, tmp_path / "points.xlsx")
