"""The measurements of docs/performance.md, beside release 1 on the same inputs.

They need the `benchmark` extra, the repository's history and a quiet machine.
"""

import argparse
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

from tests.benchmarks.processes import Release
from tests.witness import release_1

MILLION = 1_000_000
SMALL = 10_000
"""Policies in the run that compiles the kernels before one is timed."""
_TERM_POINTS = 100_000


def say(work, old, new, ratio="", target="", met=None):
    print(
        f"| {work} | {old} | {new} | {ratio} | {target} | {'' if met is None else 'Yes' if met else 'No'} |", flush=True
    )


def shown(usage):
    return f"{usage.seconds:.3g} s ({usage.cpu_seconds:.3g} of CPU), {usage.megabytes:,.0f} MB"


class Benchmarks:
    def __init__(self, folder: Path, turns: int):
        self.folder, self.turns = folder, turns
        self.old, self.new = Release(release_1.unpack(folder), folder / "kernels"), Release(release_1.CHECKOUT)

    def fresh(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.folder), "case")

    def made(self, function, *arguments):
        """Inputs are made in another process, since a child's peak memory starts from its parent's."""
        return self.new.call(function, self.fresh(), *arguments)[0]

    def run(self, release, file, *options):
        usage = release.command("run", file, "--out", store := self.fresh(), *options)
        shutil.rmtree(store)
        return usage

    def best_of_each(self, measure, turns=None):
        """The releases take turns, so that a slow spell of the machine falls on both."""
        found = [(measure(self.old), measure(self.new)) for _ in range(turns or self.turns)]
        return map(min, zip(*found, strict=True))

    def whole_runs(self, work, small, file, times=None, turns=None, no_more_memory=False):
        for release in (self.old, self.new):
            self.run(release, small)
        old, new = self.best_of_each(partial(self.run, file=file), turns)
        ratio = old.seconds / new.seconds
        target = "" if times is None else f"{times:g} times{', in no more memory' * no_more_memory}"
        met = times and ratio >= times and (new.megabytes <= old.megabytes or not no_more_memory)
        say(work, shown(old), shown(new), f"{ratio:.2f}", target, met)

    def offices(self):
        """Release 1's own example."""
        written = (self.old.command("init", self.fresh(), "--policies", size) for size in (SMALL, MILLION))
        return [each.output.strip() for each in written]

    def funds(self, *sizes):
        return [self.made("with_profits.write_fund", size) for size in sizes]

    def office(self):
        self.whole_runs("The example office, 1 million policies", *self.offices(), 4)

    def projection(self):
        small, file = (self.made("with_profits.write_deterministic_fund", size) for size in (SMALL, MILLION))
        old, new = self.best_of_each(
            lambda each: each.call("measures.stage_seconds", "project", small, file, self.fresh())
        )
        figures = (
            f"{1e6 * seconds / MILLION:.3g} µs a policy, {usage.megabytes:,.0f} MB" for seconds, usage in (old, new)
        )
        work = "Projection stage, with-profits endowments, three valuations and bonus reserve"
        say(work, *figures, f"{old[0] / new[0]:.2f}", "6 times", old[0] >= 6 * new[0])

    def scenarios(self, policies=MILLION // 5):
        work = f"{policies:,} with-profits policies by 1,000 scenarios"
        self.whole_runs(work, *self.funds(1000, policies), 2, turns=1, no_more_memory=True)

    def scenarios_million(self):
        self.scenarios(MILLION)

    def term(self):
        files = self.made("measures.term_extracts", [SMALL, MILLION])
        self.whole_runs("1 million term policies", *files, 1.5, turns=max(self.turns, 3))

    def term_kernel(self):
        peer, figures, seconds = self.made("measures.lifelib_term", _TERM_POINTS), [], []
        for release, module in ((self.old, "term_of_release_1"), (self.new, "term")):
            (value, least), usage = release.call(f"{module}.measure", peer["file"], self.fresh())
            if not abs(value - peer["value"]) <= 1e-9 * abs(peer["value"]):
                sys.exit(f"{module} gives {value}, and lifelib {peer['value']}")
            each, times = 1e9 * least / peer["months"], peer["seconds"] / least
            figures.append(f"{each:.2f} ns, {times:.0f} times lifelib, {usage.megabytes:,.0f} MB")
            seconds.append(least)
        work = f"Term kernel with its sort and gather; lifelib takes {1e9 * peer['seconds'] / peer['months']:.0f} ns"
        say(work, *figures, f"{seconds[0] / seconds[1]:.2f}", "250 times lifelib", times >= 250)

    def demo(self):
        def first_and_second(release):
            release.command("demo", self.fresh())  # Leaves the bytecode that installing would.
            empty = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"), str(self.fresh()))
            return [release.command("demo", self.fresh(), **empty) for _ in range(2)]

        (old, old_again), (new, new_again) = map(first_and_second, (self.old, self.new))
        ratio = f"{old.seconds / new.seconds:.2f}"
        say("`inforce demo`, compiling included", shown(old), shown(new), ratio, "Under 30 s", new.seconds < 30)
        say("`inforce demo` again", shown(old_again), shown(new_again), f"{old_again.seconds / new_again.seconds:.2f}")

    def plain_office(self):
        files = (self.new.call("measures.office_without_extras", file)[0] for file in self.offices())
        self.whole_runs("1 million mixed policies, three valuations alone", *files)

    def ten_million(self):
        small, *files = self.made("measures.term_extracts", [SMALL, MILLION, 10 * MILLION])
        one, ten = (self.new.call("infrastructure.ingest_seconds", file, self.fresh()) for file in files)
        measured, times = f"{ten[0]:.1f} s, {ten[1].megabytes:,.0f} MB", ten[0] / one[0]
        met = ten[1].megabytes <= 2000 and times <= 12
        say(
            "Ingest alone, 10 million rows against 1 million", "", measured, f"{times:.1f}", "2,000 MB, 12 at most", met
        )
        _, one, ten = (self.run(self.new, file) for file in (small, *files))
        times, memory = ten.seconds / one.seconds, ten.megabytes / one.megabytes
        ratios, met = f"{times:.1f} in time, {memory:.2f} in memory", times <= 11 and memory <= 1.5
        say("10 million term policies against 1 million", "", shown(ten), ratios, "11 and 1.5 at most", met)

    def memory(self):
        small, file = self.funds(1000, 100_000)
        self.run(self.new, small)
        usage = self.run(self.new, file)
        say(
            "100,000 with-profits policies by 1,000 scenarios",
            "",
            shown(usage),
            "",
            "2,000 MB",
            usage.megabytes <= 2000,
        )
        peaks = (self.run(self.new, small, "--set", f"scenarios.count={count}").megabytes for count in (2048, 16_384))
        say("1,000 policies by 2,048 and by 16,384 scenarios", "", " and ".join(f"{each:,.0f} MB" for each in peaks))

    def workers(self):
        small, file = self.funds(1000, 600_000)
        self.run(self.new, small)
        one, two = (self.run(self.new, file, "--processes", "--workers", count) for count in (1, 2))
        work, ratio = "1 worker process and 2, 600,000 policies by 1,000 scenarios", one.seconds / two.seconds
        say(work, "", f"{shown(one)}; {shown(two)}", f"{ratio:.2f}", "1.8 times", ratio >= 1.8)

    def scheduler(self):
        seconds = self.new.call("infrastructure.scheduler_cost", 100_000)[0]
        say("Client and scheduler, on 100,000 tasks", "", f"{1e3 * seconds:.2f} ms a task")


PARTS = ("office", "projection", "scenarios", "scenarios_million", "term", "term_kernel", "demo")
OPTIONAL_PARTS = ("plain_office", "ten_million", "memory", "workers", "scheduler")


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    choices = f"by default {', '.join(PARTS)}; also {', '.join(OPTIONAL_PARTS)}; or all"
    parser.add_argument("parts", nargs="*", metavar="PART", help=choices)
    parser.add_argument("--turns", type=int, default=1, metavar="N", help="take the best of N runs, but for scenarios")
    options, known = parser.parse_args(), (*PARTS, *OPTIONAL_PARTS)
    parts = known if options.parts == ["all"] else options.parts or PARTS
    if not set(parts) <= set(known) or options.turns < 1:
        parser.error(f"give 1 turn or more, and parts from {', '.join(known)}")
    with tempfile.TemporaryDirectory() as scratch:
        try:
            benchmarks = Benchmarks(Path(scratch), options.turns)
        except release_1.AbsentError as error:
            parser.error(str(error))
        print("| Work | Release 1 | Now | Ratio | Target | Met |\n|---|---|---|---|---|---|", flush=True)
        for part in parts:
            getattr(benchmarks, part)()


if __name__ == "__main__":
    main()
