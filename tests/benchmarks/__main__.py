"""Every measurement of docs/performance.md, side by side in one run: `python -m tests.benchmarks [PART ...]`.

It needs the `benchmark` extra, a quiet machine, and about twenty minutes.
"""

import shutil
import sys
import tempfile
from functools import cached_property
from pathlib import Path

import numpy as np

from inforce_kernels.compiling import processor_features
from tests.benchmarks import measures
from tests.benchmarks.processes import call, command
from tests.benchmarks.term import POINTS

MILLION = 1_000_000
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
PROCESSORS = {"AVX-512": {}, "AVX2": AVX2} if "+avx512f" in processor_features() else {"no AVX-512": {}}


def say(work, measured, target=""):
    print(f"| {work} | {measured} | {target} |", flush=True)


def times(ours, peer):
    """`peer` is lifelib's time on each turn, whole and in user mode. The rest goes on getting memory."""
    whole, user = (min(each) / ours for each in zip(*peer, strict=True))
    return f"{whole:.3g} times ({user:.3g})"


def turns(peer):
    whole, user = zip(*peer, strict=True)
    return f"{min(whole):.0f} ns ({min(user):.0f}); {max(whole):.0f} on its worst turn"


class Benchmarks:
    def __init__(self, folder: Path):
        self.folder = folder
        self.runs = 0

    def fresh(self) -> Path:
        self.runs += 1
        return self.folder / str(self.runs)

    def run(self, file, *options):
        usage = command("run", file, "--out", store := self.fresh(), *options)
        shutil.rmtree(store)
        return usage

    def fund(self, policies):
        return call(measures.with_profits_fund, self.fresh(), policies)[0]

    @cached_property
    def term(self):
        return call(measures.term_kernel, self.fresh())[0]

    @cached_property
    def term_files(self):
        return call(measures.term_extracts, self.fresh(), [MILLION, 10 * MILLION])[0]

    def beside_lifelib(self, file):
        peer, usage = self.term["peer"], min(self.run(file) for _ in range(2))
        ratios = times(usage.seconds * POINTS / MILLION, peer)
        return f"{usage.seconds:.1f} s, {usage.megabytes:,.0f} MB: {ratios}", usage

    def kernels(self):
        for label, environment in PROCESSORS.items():
            found = call(measures.term_kernel, self.fresh(), **environment)[0] if environment else self.term
            each = 1e9 / found["policy_months"]
            peer = each * np.array(found["peer"])
            say("lifelib `BasicTerm_ME`", turns(peer))
            kernel = each * found["kernel"]
            say(f"Term kernel, {label}", f"{kernel:.2f} ns: {times(kernel, peer)}", "250 times")
            found = call(measures.with_profits_kernel, self.fresh(), **environment)[0]
            peer, plain, lively = found.values()
            say("lifelib `CashValue_ME_EX4`", turns(peer))
            say(f"With-profits kernel, {label}", f"{plain:.2f} ns: {times(plain, peer)}", "150 times")
            say("The same, with smoothing and responsive lapses", f"{lively:.2f} ns: {times(lively, peer)}")

    def ingest(self):
        one, ten = (call(measures.ingest_seconds, file, self.fresh()) for file in self.term_files)
        measured = f"{ten[0]:.1f} s, {ten[1].megabytes:,.0f} MB: {ten[0] / one[0]:.1f} times the time"
        say("Ingest alone, 10 million rows against 1 million", measured, "2,000 MB, 12 at most")

    def runs_of_term(self):
        small, large = self.term_files
        (measured, one), ten = self.beside_lifelib(small), self.run(large)
        say("1 million term policies", measured, "10 times")
        ratios = f"{ten.seconds / one.seconds:.1f} times the time, {ten.megabytes / one.megabytes:.2f} times the memory"
        say("10 million against 1 million", ratios, "11 and 1.5 at most")

    def mixed(self):
        command("demo", self.fresh())
        office = command("init", self.fresh(), "--policies", MILLION).output.strip()
        plain = measures.office_without_extras(office)
        say("1 million mixed policies, three valuations", self.beside_lifelib(plain)[0], "2 times")
        say("The same, with all that the example office asks for", self.beside_lifelib(office)[0])

    def stochastic(self):
        in_kernels, usage = call(measures.with_profits_run, self.fund(MILLION), self.fresh())
        measured = f"{usage.seconds:.0f} s, {usage.megabytes:,.0f} MB, {in_kernels / usage.cpu_seconds:.0%} in kernels"
        say("1 million with-profits policies by 1,000 scenarios", measured, "4,000 MB, 80%")

    def memory(self):
        usage = self.run(self.fund(100_000))
        say("100,000 with-profits policies by 1,000 scenarios", f"{usage.megabytes:,.0f} MB", "2,000 MB")
        file = self.fund(1000)
        peaks = (self.run(file, "--set", f"scenarios.count={count}").megabytes for count in (2048, 16_384))
        say("1,000 policies by 2,048 and by 16,384 scenarios", " and ".join(f"{each:,.0f} MB" for each in peaks))

    def workers(self):
        file = self.fund(600_000)
        one, two = (self.run(file, "--processes", "--workers", count) for count in (1, 2))
        both = " and ".join(f"{each.seconds:.0f} s ({each.cpu_seconds:.0f} of CPU)" for each in (one, two))
        measured = f"{both}: {one.seconds / two.seconds:.2f} times"
        say("2 worker processes against 1, 600,000 policies by 1,000 scenarios", measured, "1.8 times")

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


PARTS = (
    "kernels",
    "runs_of_term",
    "ingest",
    "mixed",
    "stochastic",
    "memory",
    "workers",
    "demo",
    "vectors",
    "scheduler",
)

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(f"Choose from {', '.join(PARTS)}")
    print("| Work | Measured | Target |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        benchmarks = Benchmarks(Path(scratch))
        for part in sys.argv[1:] or PARTS:
            getattr(benchmarks, part)()
