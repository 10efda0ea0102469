"""Run the actuator monitor on the EMPS servo (Janot, Gautier and Brunot 2019), without and then with load pulses."""

from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.actuator_accuracy import events_of
from benchmarks.arguments import data_folder
from benchmarks.monitors import seconds
from connectors.contract.samples import Block, block_times
from connectors.simulators.farm import START

_STEP_S = 0.001


def main(data: Path) -> None:
    """Print each event's delay and onset, in seconds from the start of the run with pulses."""
    plain, pulses = (
        pl.read_csv(data / "emps" / f"{name}.csv.gz", infer_schema_length=None).select("qg", "qm").to_numpy()
        for name in ("DATA_EMPS", "DATA_EMPS_PULSES")
    )
    values, start_s = np.concatenate([plain, pulses]), len(plain) * _STEP_S
    events = events_of(Block(block_times(START, _STEP_S, len(values)), ("reference", "position"), values))
    print(f"EMPS, without and then with load pulses: {len(events)} events")
    for event in events:
        print(
            f"  {event.data.kind} {event.data.status} after {seconds(event.time) - start_s:.0f} s,",
            f"dated {seconds(event.data.onset) - start_s:+.1f} s from the start of the pulses",
        )


if __name__ == "__main__":
    main(data_folder(__doc__))
