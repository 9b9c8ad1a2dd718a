"""Measuring a whole process."""

import json
import os
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    """The peak of its largest process."""
    output: str


def cpu_seconds(work):
    """The CPU time of some work, whole and in user mode alone, and what it returns."""
    before, result, after = os.times(), work(), os.times()
    return (after.user + after.system - before.user - before.system, after.user - before.user), result


def python(*arguments, **environment) -> Usage:
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        program = [sys.executable, *map(str, arguments)]
        process = subprocess.Popen(program, stdout=output, stderr=errors, env=os.environ | environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        output.seek(0)
        errors.seek(0)
        if status:
            sys.exit(f"{' '.join(program)} failed:\n{errors.read()}")
        peak = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
        return Usage(seconds, usage.ru_utime + usage.ru_stime, peak, output.read())


def command(*arguments, **environment) -> Usage:
    return python("-m", "inforce", *arguments, **environment)


def call(function, *arguments, **environment) -> tuple[object, Usage]:
    """What a function of these benchmarks returns in a fresh process. Its arguments and result go as JSON."""
    program = (
        f"import json, sys, {function.__module__} as module;"
        f"print(json.dumps(module.{function.__name__}(*json.loads(sys.argv[1]))))"
    )
    usage = python("-c", program, json.dumps(arguments, default=str), **environment)
    return json.loads(usage.output.splitlines()[-1]), usage
