"""Servers are started once for each file of tests, and only if one of its tests asks for them."""

import contextlib

import pytest

import inforce
from tests.system.office import write_office
from tests.system.servers import S3, Dask


@pytest.fixture
def exits():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture(scope="module")
def module_exits():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture(scope="session")
def office(tmp_path_factory):
    return write_office(tmp_path_factory.mktemp("office"))


@pytest.fixture(scope="session")
def local_run(office, tmp_path_factory):
    """The office valued with no servers and no faults."""
    return inforce.run(office, tmp_path_factory.mktemp("local"), workers=1)


@pytest.fixture(scope="module")
def moto(tmp_path_factory, module_exits):
    return S3(tmp_path_factory.mktemp("s3"), module_exits)


@pytest.fixture
def s3(moto):
    yield moto
    moto.relay.release()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, module_exits, moto, local_run):
    """Two workers, over TLS. `local_run` has compiled the kernels, so they need not both do so."""
    dask = Dask(tmp_path_factory.mktemp("dask"), module_exits, moto.variables, tls=True)
    dask.workers = [dask.start_worker(), dask.start_worker()]
    for worker in dask.workers:
        worker.wait_for("Registered to")
    return dask
