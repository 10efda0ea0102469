"""Run a suite of benchmarks, each part in a process of its own, and print each part's output when it ends.

A part whose data or tools are missing is skipped, or fails if CI=true is set. A failure does not stop the other parts.
"""

import argparse
import functools
import os
import subprocess
import sys
import tempfile
import time
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import Literal, NamedTuple

from benchmarks.sizes import IS_TINY
from benchmarks.suites import SUITES, Part, unlisted_modules
from benchmarks.timing import HEADER

# Idle BLAS threads spin, which would count as work and slow the other parts.
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


class Result(NamedTuple):
    """How a part ended, and the text to print for it."""

    part: Part
    outcome: Literal["finished", "skipped", "failed"]
    report: str


def run(part: Part, data: Path) -> Result:
    """Run one part. Its CPU time includes the child processes that it waits for."""
    if missing := part.missing(data):
        outcome = "failed" if os.environ.get("CI") == "true" else "skipped"
        return Result(part, outcome, f"{outcome.capitalize()}, because it needs {' and '.join(missing)}.")
    arguments = [word.replace("DATA", str(data)) for word in part.command.split()[1:]]
    command = [sys.executable, "-u", "-m", f"benchmarks.{part.module}", *arguments]
    with tempfile.TemporaryFile("w+", errors="replace") as output:
        started = time.monotonic()
        child = subprocess.Popen(command, stdout=output, stderr=output, env=os.environ | _ONE_THREAD)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        times = (
            f"{time.monotonic() - started:.0f} s, with {usage.ru_utime + usage.ru_stime:.0f} s of CPU time"
        )
        ending = f"Failed with the exit status {child.returncode}" if child.returncode else "Finished"
        output.seek(0)
        return Result(
            part, "failed" if child.returncode else "finished", f"{output.read()}{ending} after {times}."
        )


def main() -> None:
    """Run the parts that the command line selects, and exit with an error if any failed."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("modules", nargs="*", help="run only the suite's parts in these modules")
    parser.add_argument("--data", type=Path, default="../shared/data", help="the folder of public data sets")
    arguments = parser.parse_args()
    if unlisted := unlisted_modules():
        sys.exit(f"Add these modules to a suite in benchmarks/suites.py: {', '.join(unlisted)}.")
    suite = SUITES[arguments.suite]
    if unknown := set(arguments.modules) - {part.module for part in suite}:
        parser.error(f"the suite has no module named {' or '.join(sorted(unknown))}")
    parts = [part for part in suite if not arguments.modules or part.module in arguments.modules]

    if arguments.suite == "speed":
        print(HEADER, flush=True)
    # A timing needs the machine to itself.
    cores = os.cpu_count() if IS_TINY or arguments.suite == "accuracy" else 1
    started, results = time.monotonic(), []
    with ThreadPool(cores) as pool:
        for result in pool.imap_unordered(functools.partial(run, data=arguments.data), parts):
            print(f"\n# {result.part.command}\n{result.report}", flush=True)
            results.append(result)

    finished = sum(result.outcome == "finished" for result in results)
    print(f"\n{finished} of {len(parts)} parts finished, in {(time.monotonic() - started) / 60:.1f} minutes.")
    for result in results:
        if result.outcome != "finished":
            print(f"{result.outcome.capitalize()}: {result.part.command}")
    sys.exit(any(result.outcome == "failed" for result in results))


if __name__ == "__main__":
    main()
