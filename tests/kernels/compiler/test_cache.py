"""Compiled kernels are kept by graph and processor, and a damaged one is compiled again."""

import json
import os
import shutil
import subprocess
import sys

import pytest

PROGRAM = """
import json, sys
from types import SimpleNamespace

import numpy as np

from inforce_kernels.compiler import kernels
from inforce_kernels.formulae import Month, total
from inforce_kernels.formulae.graph import graph_of
from inforce_kernels.formulae.models import Rates, Spans
from inforce_kernels.formulae.sources import Source

compiled, (rate, op) = [], json.loads(sys.argv[1])
kernels.on_compiling.append(lambda: compiled.append(1))
inputs, months = SimpleNamespace(rate=rate), np.array([10])
given, month = Source(inputs, {}).rate, Month().number
graph = graph_of({"sum": total(given * month if op == "times" else given + month)})
found = kernels.Kernel(graph, 4, 8)(Rates(graph, inputs), [], Spans(np.array([0]), months, months))
print(json.dumps([found["sum"][0], len(compiled)]))
"""


def work_out(cache, rate=2.0, op="times", **variables):
    """In a new process: the sum over months 0 to 9, and how many kernels were compiled for it."""
    variables = os.environ | {"NUMBA_CACHE_DIR": str(cache)} | variables
    program = [sys.executable, "-c", PROGRAM, json.dumps([rate, op])]
    done = subprocess.run(program, capture_output=True, text=True, timeout=120, env=variables)
    assert done.returncode == 0, done.stderr[-2000:]
    return tuple(json.loads(done.stdout))


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cache")
    assert work_out(folder) == (90, 1)
    return folder


@pytest.fixture
def cache(filled, tmp_path):
    return shutil.copytree(filled, tmp_path / "cache")


def files_of(cache):
    return sorted(path for path in cache.rglob("*") if path.is_file())


def test_another_process_with_another_rate_compiles_nothing(cache):
    assert work_out(cache, rate=3.0) == (135, 0)


def test_another_graph_has_its_own_kernel(cache):
    assert work_out(cache, op="plus") == (65, 1)


def test_another_processor_has_its_own_kernels(cache):
    before = {path: path.read_bytes() for path in files_of(cache)}
    assert work_out(cache, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="") == (90, 1)
    assert len(list(cache.iterdir())) == 2
    assert {path: path.read_bytes() for path in before} == before


def cut_short(content):
    return content[: len(content) // 2]


def overwritten_in_part(content):
    """The machine code comes first in the larger files, and one that is damaged there still loads."""
    return content[:400] + bytes(256) + content[656:] if len(content) > 4000 else content


@pytest.mark.parametrize("damage", [cut_short, overwritten_in_part])
def test_a_damaged_kernel_is_compiled_again_and_kept(cache, damage):
    for path in files_of(cache):
        path.write_bytes(damage(path.read_bytes()))
    assert work_out(cache) == (90, 1)
    assert work_out(cache) == (90, 0)
