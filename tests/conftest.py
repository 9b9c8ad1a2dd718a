"""What every test shares: no calls out, seeded property tests, and the rule for skipping."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.update(PREFECT_SERVER_ANALYTICS_ENABLED="false", DO_NOT_TRACK="1", AWS_EC2_METADATA_DISABLED="true")
os.environ["PREFECT_API_URL"] = ""  # Empty, to overrule a developer's own Prefect profile.
os.environ.pop("INFORCE_DATABASE_URL", None)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference figures and sample files, which is not part of the project."""
    if not SHARED.is_dir():
        pytest.skip("needs the shared/ folder beside the checkout")
    return SHARED


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("INFORCE_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"INFORCE_NO_SKIPS is set, and this test skipped: {report.longrepr[2]}"
    return report


@pytest.fixture(autouse=True)
def _formulae_from_anywhere():
    """A service limits where formulae may come from for the rest of its process, which here has other tests to run."""
    yield
    os.environ.pop("INFORCE_FORMULAE_FROM", None)
