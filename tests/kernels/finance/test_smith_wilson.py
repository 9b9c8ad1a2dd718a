"""EIOPA's sterling curve at 31 December 2024."""

import numpy as np
import polars as pl
import pytest

from inforce.assumptions.curves import load_spots
from inforce_kernels.finance.smith_wilson import Calibration, fit, fit_converging, forward_gap
from inforce_schemas.curves import Curve
from inforce_schemas.errors import InputError
from tests.running import lines
from tests.scenario_cases import ENDOWMENT, realistic

STERLING = {"ultimate_forward_rate": 0.033, "alpha": 0.079556}


@pytest.fixture
def files(shared):
    return [str(shared / f"formats/curves/sw_GBP_20241231_{name}.csv") for name in ("qb", "expected_spot")]


def basis_points_out(files, curve):
    return 1e4 * np.abs(load_spots(curve, 1800)[0][12::12] - pl.read_csv(files[1])["spot"].to_numpy()).max()


def test_the_published_vector_gives_the_published_curve(files):
    assert basis_points_out(files, Curve(curve=files[0], smith_wilson=STERLING | {"vector": True})) < 0.05


def test_refitting_the_rounded_liquid_rates_gives_the_published_curve(files):
    assert basis_points_out(files, Curve(curve=files[1], smith_wilson=STERLING | {"last_liquid_point": 50})) < 0.6


def test_the_published_curve_only_just_converges_by_our_measure(files):
    """EIOPA takes the least alpha that comes within 1 bp of the ultimate rate at 90 years."""
    vector = pl.read_csv(files[0]).cast(pl.Float64)
    published = Calibration(vector["term"].to_numpy(), vector["qb"].to_numpy(), 0.079556, 0.033)
    assert 0.999e-4 < forward_gap(published, 90) <= 1e-4


def test_the_alpha_that_is_found_is_the_least_that_converges():
    terms, spots = np.array([1.0, 10, 20]), np.array([0.01, 0.015, 0.016])
    alpha = fit_converging(terms, spots, 0.036, 60).alpha
    assert (
        forward_gap(fit(terms, spots, alpha, 0.036), 60)
        <= 1e-4
        < forward_gap(fit(terms, spots, alpha - 1e-6, 0.036), 60)
    )


def test_the_curve_passes_through_its_rates_and_reaches_the_ultimate_forward_rate(tmp_path):
    (tmp_path / "curve.csv").write_text("term,spot\n1,-0.004\n5,0.006\n20,0.018\n30,0.09\n")
    keys = {
        "curve": str(tmp_path / "curve.csv"),
        "smith_wilson": {"ultimate_forward_rate": 0.036, "last_liquid_point": 20},
    }
    spots, _ = load_spots(Curve(**keys), 1200)
    assert spots[[12, 60, 240]] == pytest.approx([-0.004, 0.006, 0.018], abs=1e-12)
    force = 12 * np.diff(np.log1p(spots) * np.arange(1201) / 12)
    assert force[720] == pytest.approx(np.log(1.036), abs=1e-4)
    policy = ENDOWMENT | {"term_years": 42, "attaching_bonus": 0.0}
    run = realistic(tmp_path, [policy], None, market={"risk_free": keys})
    assert lines(run, "realistic")["best_estimate_liability"] == pytest.approx(1200 * (1 + spots[480]) ** -40)


def test_a_curve_that_would_give_negative_prices_is_refused(tmp_path):
    (tmp_path / "curve.csv").write_text("term,spot\n1,0.02\n9,0.05\n10,0.09\n")
    with pytest.raises(InputError, match="price of 0 or less"):
        load_spots(Curve(curve=str(tmp_path / "curve.csv"), smith_wilson=STERLING), 1200)
