"""`make chaos`: seeded random faults on a three-node cluster."""

import argparse
import logging
import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.chaos.faults import Chaos
from tests.harness.brokers import Brokers
from tests.harness.site import Site

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--faults", type=int, default=100)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument(
    "--commit-first", action="store_true", help="move the commit before the output; must fail"
)
arguments = parser.parse_args()

logging.disable(logging.CRITICAL)
folder = Path(tempfile.mkdtemp(prefix="gustline-chaos-"))
print(f"Logs are in {folder} until the run has passed.", file=sys.stderr)
orders = "commit-first" if arguments.commit_first else ""
with (
    Brokers(folder, 3) as brokers,
    Site(brokers.address, folder) as site,
    Chaos(site, brokers, arguments.seed, 3200, orders, all_topics=True, turbines=12, days_per_s=7) as chaos,
):
    faults = Counter()
    for number in range(1, arguments.faults + 1):
        fault = chaos.any_fault()
        faults[fault] += 1
        print(f"{number:3} {fault}: {len(chaos.workers)} workers, slice {chaos.fed}", file=sys.stderr)
    comparison = chaos.compare_output()
    differing = chaos.operator.differing_from_analyze()
    monitors = Counter(finding["monitor"] for finding in site.findings())
print("Faults:", ", ".join(f"{count} {fault}" for fault, count in faults.most_common()))
print("Commands:", ", ".join(f"{count} {name}" for name, count in chaos.operator.sent.most_common()))
print(f"Backfilled turbines whose open findings differ from analyze's: {len(differing)}", *differing)
print(f"Workers that exited unexpectedly: {len(chaos.unplanned_exits)}", *chaos.unplanned_exits)
print("Events by monitor:", ", ".join(f"{count} {name}" for name, count in monitors.most_common()))
print("Events, states and summaries: {} due, {} missing, {} wrong, {} repeated".format(*comparison))
if comparison.is_right and not differing and not chaos.unplanned_exits:
    shutil.rmtree(folder)
sys.exit(not comparison.is_right or bool(differing))
