"""The measurements that `python -m tests.benchmarks` makes, each in a fresh process."""

import re
import time
import tomllib
from pathlib import Path

import tomli_w

import inforce
from inforce.infrastructure.cluster import Cluster
from inforce.inputs.ingest import ingest
from inforce.inputs.valuation_file import read_valuation
from tests.benchmarks import term, with_profits
from tests.benchmarks.peer import BasicTerm

TURNS = 5
_LIVELY = {"scenarios.with_profits.smoothing": 0.6, "scenarios.with_profits.lapse_response": {}}


def term_kernel(folder):
    Path(folder).mkdir()
    return term.measure(BasicTerm(Path(folder), term.POINTS), Path(folder), TURNS)


def term_extracts(folder, sizes):
    peer = BasicTerm(Path(folder), 10_000)
    return [str(peer.write_valuation(Path(folder, f"term-{size}"), size)) for size in sizes]


def ingest_seconds(file, store):
    valuation, started = read_valuation(file).valuation, time.perf_counter()
    ingest(valuation, store)
    return time.perf_counter() - started


def office_without_extras(file):
    """The example office with no holdings, bonus reserve, paid-up test, plan or model office."""
    keys = tomllib.loads(Path(file).read_text("utf-8"))
    for name in ("assets", "statutory", "new_business", "model_office"):
        del keys[name]
    del keys["bases"]["reserving"], keys["bases"]["statutory"]["reserve"]["paid_up_test"]
    del keys["appraisal"]["new_business_rate"]
    plain = Path(file).with_name("plain.toml")
    plain.write_text(tomli_w.dumps(keys), "utf-8")
    return str(plain)


def with_profits_kernel(folder):
    """Nanoseconds for each policy-month and scenario: lifelib's on each turn, and ours on the best."""
    folder = Path(folder)
    peer = [with_profits.lifelib_nanoseconds() for _ in range(TURNS)]
    file = with_profits.write_fund(folder / "fund", 20_000)
    inforce.run(file, folder / "warm", overrides={"scenarios.count": 2})
    plain = min(with_profits.kernel_nanoseconds(file, folder / str(turn), {}) for turn in range(TURNS))
    return {"peer": peer, "plain": plain, "lively": with_profits.kernel_nanoseconds(file, folder / "lively", _LIVELY)}


def with_profits_fund(folder, policies):
    return str(with_profits.write_fund(Path(folder), policies))


def with_profits_run(file, store):
    inforce.run(
        with_profits.write_fund(Path(store, "small"), 20), Path(store, "warm"), overrides={"scenarios.count": 2}
    )
    return with_profits.seconds_in_kernels(file, store)


def vector_widths(folder):
    """For each kernel that the example office compiles, the most doubles on which it does arithmetic at once."""
    inforce.run(inforce.init(folder, policies=300), Path(folder, "results"), overrides={"scenarios.count": 64})
    widths = {}
    for module, label, kernel in with_profits.compiled_kernels():
        if kernel.signatures and kernel.__module__ == module.__name__:
            code = "".join(kernel.inspect_asm().values())
            registers = set(re.findall(r"\bv(?:fn?m|mul|add|sub|max)\w*pd\b.*%([xyz])mm", code))
            name = f"{module.__name__.rpartition('.')[2]}.{label}"
            widths[name] = max(({"x": 2, "y": 4, "z": 8}[each] for each in registers), default=1)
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
