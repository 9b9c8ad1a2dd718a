"""Every measurement of docs/performance.md, side by side in one run: `python -m tests.benchmarks [PART ...]`.

It needs the `benchmark` extra, a quiet machine, and about ten minutes.
"""

import sys
import tempfile
from functools import cached_property
from pathlib import Path

from tests.benchmarks import measures
from tests.benchmarks.processes import call, command
from tests.benchmarks.term import POINTS

MILLION = 1_000_000
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
PROCESSORS = {"this processor": {}, "AVX2": AVX2}


def say(work, measured, target=""):
    print(f"| {work} | {measured} | {target} |", flush=True)


class Benchmarks:
    def __init__(self, folder: Path):
        self.folder = folder
        self.runs = 0

    def fresh(self) -> Path:
        self.runs += 1
        return self.folder / str(self.runs)

    def run(self, file, *options):
        return command("run", file, "--out", self.fresh(), *options)

    @cached_property
    def term(self):
        return call(measures.term_kernel, self.fresh())[0]

    @cached_property
    def office(self):
        command("demo", self.fresh())
        return command("init", self.fresh(), "--policies", MILLION).output.strip()

    def beside_lifelib(self, usage):
        ratio = (MILLION / usage.seconds) / (POINTS / self.term["peer"])
        return f"{usage.seconds:.1f} s, {usage.megabytes:,.0f} MB: {ratio:.1f} times lifelib's policies a second"

    def kernels(self):
        for label, environment in PROCESSORS.items():
            found = call(measures.term_kernel, self.fresh(), **environment)[0] if environment else self.term
            peer, ours = (1e9 * found[name] / found["policy_months"] for name in ("peer", "kernel"))
            say(f"Term kernel, {label}", f"{ours:.2f} ns against {peer:.0f}: {peer / ours:.0f} times", "250 times")
            found = call(measures.with_profits_kernel, self.fresh(), **environment)[0]
            measured = (
                f"{found['kernel']:.2f} ns against {found['peer']:.0f}: {found['peer'] / found['kernel']:.0f} times"
            )
            say(f"With-profits kernel, {label}", measured, "150 times")

    def runs_of_term(self):
        small, large = call(measures.term_extracts, self.fresh(), [MILLION, 10 * MILLION])[0]
        _ = self.term
        one, ten = min(self.run(small) for _ in range(2)), self.run(large)
        say("1 million term policies", self.beside_lifelib(one), "10 times")
        ratios = f"{ten.seconds / one.seconds:.1f} times the time, {ten.megabytes / one.megabytes:.2f} times the memory"
        say("10 million against 1 million", ratios, "11 and 1.5 at most")

    def mixed(self):
        say("1 million mixed policies, three valuations", self.beside_lifelib(self.run(self.office)), "2 times")

    def stochastic(self):
        file = call(measures.with_profits_fund, self.fresh(), MILLION)[0]
        in_kernel, usage = call(measures.with_profits_run, file, self.fresh())
        measured = (
            f"{usage.seconds:.0f} s, {usage.megabytes:,.0f} MB, {in_kernel / usage.cpu_seconds:.0%} in the kernel"
        )
        say("1 million with-profits policies by 1,000 scenarios", measured, "4,000 MB, 80%")

    def workers(self):
        file = call(measures.with_profits_fund, self.fresh(), 400_000)[0]
        one, two = (self.run(file, "--processes", "--workers", count) for count in (1, 2))
        measured = f"{one.seconds:.0f} s and {two.seconds:.0f} s: {one.seconds / two.seconds:.2f} times"
        say("2 worker processes against 1, 400,000 policies by 1,000 scenarios", measured, "1.8 times")

    def demo(self):
        cache = str(self.fresh())
        cold, warm = (command("demo", self.fresh(), NUMBA_CACHE_DIR=cache) for _ in range(2))
        say("`inforce demo`", f"{warm.seconds:.1f} s; {cold.seconds:.0f} s with compiling", "10 s; 90 s")

    def vectors(self):
        for label, environment in PROCESSORS.items():
            widths = call(measures.vector_widths, self.fresh(), NUMBA_CACHE_DIR=str(self.fresh()), **environment)[0]
            widest = max(widths.values())
            narrower = ", ".join(f"`{name}`" for name, width in widths.items() if width < widest)
            say(
                f"Kernels with {widest} lanes, {label}",
                f"{list(widths.values()).count(widest)} of {len(widths)}; not {narrower}",
            )

    def scheduler(self):
        say(
            "Client and scheduler, on 100,000 tasks", f"{1e3 * call(measures.scheduler_cost, 100_000)[0]:.2f} ms a task"
        )


PARTS = ("kernels", "runs_of_term", "mixed", "stochastic", "workers", "demo", "vectors", "scheduler")

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(f"Choose from {', '.join(PARTS)}")
    print("| Work | Measured | Target |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        benchmarks = Benchmarks(Path(scratch))
        for part in sys.argv[1:] or PARTS:
            getattr(benchmarks, part)()
