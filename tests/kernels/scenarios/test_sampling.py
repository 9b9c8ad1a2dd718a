"""Sobol points, and how good and how honest the means over them are."""

import numpy as np
import pytest

from inforce_kernels.scenarios.draws import sobol_normals
from inforce_kernels.scenarios.sampling import Grouping, batch_errors, estimate, paired_error, scramble_and_point
from tests.kernels.scenarios.test_generator import HUMPED, failures
from tests.scenario_cases import paths


def test_no_more_than_one_scramble_is_incomplete_and_none_skips_a_point():
    for count in (2, 16, 17, 100, 1000, 1024, 5000):
        scrambles, points = scramble_and_point(np.arange(count))
        sizes = np.bincount(scrambles)
        assert len(sizes) == min(count, 16)
        assert sum(size & (size - 1) > 0 for size in sizes) <= 1
        assert all(np.array_equal(points[scrambles == each], np.arange(size)) for each, size in enumerate(sizes))


def test_a_scenarios_numbers_do_not_depend_on_its_block_or_the_horizon():
    whole = sobol_normals(7, np.arange(300), 1000)
    for scenarios, months in ((np.arange(250, 277), 13), (np.array([0]), 961), (np.arange(15, 19), 120)):
        assert np.array_equal(sobol_normals(7, scenarios, months), whole[:, :months, scenarios])
    assert not np.array_equal(sobol_normals(8, np.arange(300), 1000), whole)


def test_bridged_months_are_independent_standard_normals():
    draws = sobol_normals(1, np.arange(8192), 130)
    assert np.abs(np.cov(draws[:2].reshape(260, -1)) - np.eye(260)).max() < 6 * np.sqrt(
        2 / 4096
    )  # Bridges are in pairs.
    assert np.abs(np.cov(draws.sum(axis=1)) / 130 - np.eye(6)).max() < 6 * np.sqrt(2 / 4096)  # Bridges are in pairs.


def test_standard_errors_are_taken_over_scrambles():
    means = np.arange(16.0) ** 2
    values = means[scramble_and_point(np.arange(64))[0]]
    assert estimate(values, Grouping.SCRAMBLES) == pytest.approx((means.mean(), means.std(ddof=1) / 4))


def test_a_paired_error_is_that_of_the_differences_and_unlike_sets_are_independent():
    first, second = np.random.default_rng(1).normal(size=(2, 40))
    batches = [batch_errors(each, Grouping.SINGLE) for each in (first, first + second, second[:30])]
    assert paired_error(*batches[:2]) == pytest.approx(second.std(ddof=1) / np.sqrt(40))
    assert paired_error(*batches[::2]) == pytest.approx(np.sqrt(first.var(ddof=1) / 40 + second[:30].var(ddof=1) / 30))


def test_sound_sobol_scenarios_pass_the_martingale_tests_and_a_drift_of_a_fifth_of_a_percent_does_not():
    for seed in range(20):
        assert not failures(paths(HUMPED, 60, count=(8, 20, 40, 100)[seed % 4], seed=seed), paired=False, sobol=True)
    drifting = paths(HUMPED, 30)
    drifting.indices["equity"] *= 1.002 ** (np.arange(361)[:, None] / 12)
    assert failures(drifting, paired=False, sobol=True) == {"equity"}
