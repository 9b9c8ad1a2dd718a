"""The measurements that `python -m tests.benchmarks` makes in fresh processes."""

import re
import sys
import time
from pathlib import Path

import inforce
from inforce.cluster import Cluster
from tests.benchmarks import term, with_profits
from tests.benchmarks.peer import BasicTerm


def term_kernel(folder):
    Path(folder).mkdir()
    return term.measure(BasicTerm(Path(folder), term.POINTS), Path(folder))


def term_extracts(folder, sizes):
    peer = BasicTerm(Path(folder), 10_000)
    return [str(peer.write_valuation(Path(folder, f"term-{size}"), size)) for size in sizes]


def with_profits_kernel(folder):
    """Nanoseconds for each policy-month and scenario: the best of three turns of each."""
    folder = Path(folder)
    file, _ = with_profits.write_fund(folder / "fund", 5000)
    inforce.run(file, folder / "warm", overrides={"scenarios.count": 2})
    theirs, ours = [], []
    for turn in range(with_profits.TURNS):
        theirs.append(with_profits.lifelib_nanoseconds())
        seconds, done, _ = with_profits.timed_run(file, folder / str(turn), 1000, {})
        ours.append(1e9 * seconds / done)
    return {"peer": min(theirs), "kernel": min(ours)}


def with_profits_fund(folder, policies):
    return str(with_profits.write_fund(Path(folder), policies)[0])


def with_profits_run(file, store):
    """CPU seconds in the policy kernel, in a run of 1,000 scenarios on every core."""
    return with_profits.timed_run(file, store, 1000, {}, workers=None)[0]


def vector_widths(folder):
    """For each kernel that the example office compiles, the most doubles that it multiplies or adds at once."""
    inforce.run(inforce.init(folder, policies=300), Path(folder, "results"), overrides={"scenarios.count": 64})
    widths = {}
    for name, module in list(sys.modules.items()):
        for label, value in vars(module).items() if name.startswith("inforce_kernels.") else ():
            options = getattr(value, "targetoptions", None)
            if options and value.signatures and not options.get("no_cpython_wrapper") and value.__module__ == name:
                code = "".join(value.inspect_asm().values())
                registers = set(re.findall(r"\bv(?:fn?m|mul|add|sub|max|mov[au])\w*pd\b.*%([xyz])mm", code))
                width = max(({"x": 2, "y": 4, "z": 8}[each] for each in registers), default=1)
                widths[f"{name.removeprefix('inforce_kernels.')}.{label}"] = width
    return widths


def _nothing(index):
    return index


def scheduler_cost(tasks):
    """CPU seconds a task in the process that holds the client and the scheduler; the workers are other processes."""
    with Cluster(processes=True) as cluster:
        cluster.map("Warming", _nothing, [(0,)])
        started = time.process_time()
        cluster.map("Measuring", _nothing, [(index,) for index in range(tasks)])
        return (time.process_time() - started) / tasks
