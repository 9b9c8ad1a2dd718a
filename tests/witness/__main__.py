"""Value the same folders by release 1 and by the checkout, and list the differences that no correction excuses."""

import argparse
import os
import re
import sys
import tempfile
import traceback
from collections import Counter
from pathlib import Path

from tests.witness import release_1
from tests.witness.cases import EXAMPLES, seeded, witness


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tests.witness", description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"seed-N, or {', '.join(EXAMPLES)} (the default)")
    parser.add_argument("--seeds", type=int, default=0, metavar="N", help="the first N random offices")
    parser.add_argument("--folder", type=Path, help="keeps each case's inputs and tables, and reuses release 1's")
    parser.add_argument("--excused", action="store_true", help="also list the differences that are excused")
    parser.add_argument("--most", type=int, default=25, metavar="N", help="lines for each case (25)")
    options = parser.parse_args()
    if unknown := [case for case in options.cases if case not in EXAMPLES and not re.fullmatch(r"seed-\d+", case)]:
        parser.error(f"there is no case {unknown[0]}")
    root = (options.folder or Path(tempfile.mkdtemp(prefix="inforce-witness-"))).resolve()
    try:
        release_1.unpack(root)
    except release_1.AbsentError as error:
        parser.error(str(error))
    os.environ["PREFECT_API_URL"] = ""
    cases = [*options.cases, *seeded(range(options.seeds))] or list(EXAMPLES)
    failed = [case for case in cases if not _agrees(case, root, options)]
    print(f"{len(cases) - len(failed)} of {len(cases)} agree. Inputs and tables are in {root}")
    return 1 if failed else 0


def _agrees(case, root, options):
    try:
        found = witness(case, root)
    except Exception:  # The other cases are still worth seeing.
        print(f"{case}: stopped\n{traceback.format_exc(limit=-4)}", flush=True)
        return False
    wrong = [each for each in found if not each.correction]
    excused = Counter(each.correction for each in found if each.correction)
    remarks = "".join(f"; {count} columns excused by {name}" for name, count in excused.items())
    print(f"{case}: {f'{len(wrong)} columns differ' if wrong else 'agrees'}{remarks}")
    # A policy's own values come first, since the other tables follow from them.
    listed = sorted(found if options.excused else wrong, key=lambda each: _FIRST.get(each.table, len(_FIRST)))
    for each in listed[: options.most]:
        print(f"  {each}{' (excused)' if each.correction else ''}")
    if rest := Counter(each.table for each in listed[options.most :]):
        print("  and more in", ", ".join(f"{table} ({count})" for table, count in rest.items()))
    sys.stdout.flush()
    return not wrong


_FIRST = {"policy_values": 0, "cash_flows": 1, "trace": 2, "scenario_trace": 3}

if __name__ == "__main__":
    sys.exit(main())
