"""Measuring a whole process, of the checkout or of release 1."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from tests.witness import release_1

_SECONDS_BETWEEN_SAMPLES = 0.25


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    """The peak, of all its processes together."""
    output: str


def cpu_seconds(work):
    """The CPU time of some work, whole and in user mode alone, and what it returns."""
    before, result, after = os.times(), work(), os.times()
    return (after.user + after.system - before.user - before.system, after.user - before.user), result


def least_cpu_seconds(work, repeats):
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


class Release(NamedTuple):
    """Starts processes that import inforce from one folder."""

    source: Path
    kernels: Path | None = None
    """Where it keeps compiled code, if not in the user's cache."""

    def python(self, *arguments, **variables) -> Usage:
        cache = {"NUMBA_CACHE_DIR": str(self.kernels)} if self.kernels else {}
        environment = release_1.environment(self.source) | cache | variables
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
        program = [sys.executable, *map(str, arguments)]
        with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
            started = time.perf_counter()
            process = subprocess.Popen(program, stdout=output, stderr=errors, env=environment, cwd=release_1.CHECKOUT)
            ended, samples = threading.Event(), [0]
            threading.Thread(target=_sample_memory, args=(process.pid, ended, samples), daemon=True).start()
            _, process.returncode, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - started
            ended.set()
            output.seek(0)
            errors.seek(0)
            if process.returncode:
                sys.exit(f"{' '.join(program)} failed:\n{errors.read()}")
            largest = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
            return Usage(seconds, usage.ru_utime + usage.ru_stime, max(largest, *samples) / 1e6, output.read())

    def command(self, *arguments, **variables) -> Usage:
        return self.python("-m", "inforce", *arguments, **variables)

    def call(self, function: str, *arguments, **variables) -> tuple[object, Usage]:
        """What `module.function` of these benchmarks returns in a fresh process. Arguments and result go as JSON."""
        module, name = function.split(".")
        program = (
            f"import json, sys; from tests.benchmarks.{module} import {name};"
            f"print(json.dumps({name}(*json.loads(sys.argv[1]))))"
        )
        usage = self.python("-c", program, json.dumps(arguments, default=str), **variables)
        return json.loads(usage.output.splitlines()[-1]), usage


def _sample_memory(pid, ended, samples):
    """The system records the peak of each process, but not of their sum."""
    while not ended.wait(_SECONDS_BETWEEN_SAMPLES):
        with suppress(psutil.Error):
            parent = psutil.Process(pid)
            samples.append(sum(each.memory_info().rss for each in (parent, *parent.children(recursive=True))))
