"""Time one day of the farm stage for one large group, and for a tenth of it.

The group is made of copies of 40 simulated turbines with 20 temperatures each, whose windows are full. One in 40 has
just lost power, so that the day includes findings. A day is the decoding of the summaries, the comparison, the
statuses and the serialization for one checkpoint. Garbage is collected as in a worker.
"""

import argparse
import gc
import statistics
import time

import msgspec

from benchmarks.sizes import sized
from connectors.contract.daily import DailySummary, DayClosed, decode_summary
from connectors.contract.events import encode
from connectors.farm_file.farm import Farm
from streams.cli import GC_THRESHOLDS
from streams.monitors.performance.state import Member
from streams.monitors.registry import Monitors
from streams.monitors.serialization import Unpacker, pack
from streams.pipeline.group_stream import GroupStream
from streams.pipeline.replay import replay
from tests.harness.data import changed, less_power, neighbours

_MONITORS = Monitors(Farm())
_ORIGINALS, _DAYS, _TEMPERATURES = sized(40, 6), 110, 20


def _run_day(group: GroupStream, summaries: list[DailySummary]) -> int:
    """Return the number of events."""
    for summary in summaries:
        group.add(summary)
    return sum(len(group.close(DayClosed(group.group, day))) for day in group.closable_days())


def _originals() -> tuple[bytes, list[DailySummary]]:
    """Return the state of a small group on the eve of its first finding, and the summaries that bring it."""
    farm = neighbours(_ORIGINALS, _DAYS + 15)
    farm["N00"] = changed(farm["N00"], "power_kw", less_power(8), _DAYS)
    summaries = [decode_summary(message) for _, _, message in replay(_MONITORS, farm).summaries]
    for summary in summaries:
        oil = summary.signals["gear_oil_temp_c"]
        summary.signals.update({f"part_{number}_temp_c": oil for number in range(1, _TEMPERATURES)})
    group = GroupStream(_MONITORS, "farm")
    for first in range(0, len(summaries), _ORIGINALS):
        stored, day = group.stored(), summaries[first : first + _ORIGINALS]
        if _run_day(group, day):
            return stored, day
    raise RuntimeError("the planted loss was not found")


def time_day(stored: bytes, day: list[DailySummary], turbines: int) -> tuple[float, int, int]:
    """Return the CPU seconds of one day, its number of events, and the size of the state in bytes."""
    group, copy, messages = GroupStream(_MONITORS, "farm", stored), Unpacker(Member), []
    originals = {name: pack(group.members.pop(name)) for name in list(group.members)}
    for number in range(turbines):
        summary = day[number % len(day)]
        group.members[f"T{number}"] = copy(originals[summary.turbine])
        messages.append(encode(msgspec.structs.replace(summary, turbine=f"T{number}")))
    start = time.process_time()
    events = _run_day(group, [*map(decode_summary, messages)])
    group.statuses("daily", 0)
    size = len(group.stored())
    return time.process_time() - start, events, size


def main(turbines: int) -> None:
    """Print the time of a day, and its ratio to that of a tenth of the turbines."""
    stored, day = _originals()
    gc.set_threshold(*GC_THRESHOLDS)
    gc.freeze()
    time_day(stored, day, len(day))  # This loads the kernels.
    # Both sizes are timed over the same number of turbines, so that the machine's noise affects them alike.
    small = statistics.fmean(time_day(stored, day, turbines // 10)[0] for _ in range(10))
    seconds, events, size = time_day(stored, day, turbines)
    print(
        f"A day of {turbines:,} turbines in one group: {seconds:.1f} s of CPU time, {seconds / small:.1f} times as "
        f"long as a tenth of them, with {events} events and {size / turbines / 1000:.0f} kB of state for each turbine"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turbines", type=int, default=sized(10_000, 100))
    main(parser.parse_args().turbines)
