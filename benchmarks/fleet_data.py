"""A simulated fleet with 20 channels per turbine, whose checkpoints have their steady-state size from the start."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.sizes import sized
from connectors.contract.messages import encode_row
from connectors.contract.samples import Block
from connectors.contract.times import DAY
from connectors.farm_file.farm import Farm
from connectors.kafka.topics import partition_of
from connectors.simulators.farm import simulate_farm
from streams.engine.changelog import StateWriter
from streams.monitors.registry import Monitors
from streams.pipeline.live_stream import LiveStream
from streams.pipeline.turbine_stream import TurbineStream
from tests.harness.site import Site

PARTITIONS = 8
CHANNELS = 20
STEP_S = 8
WORKER_SETTINGS = sized("", "checkpoint_s = 1\nsession_timeout_s = 3")
"""The farm file's [worker] table. A full run has the defaults, and a tiny one does not wait for their intervals."""
_HISTORY_DAYS = sized(420, 5)


def twenty_channels(days: int, step_s: int) -> Block:
    """Return a healthy turbine's SCADA rows, padded to 20 channels with noisy copies of a temperature."""
    block = simulate_farm(turbines=1, days=days, step_s=step_s, seed=0, healthy=True).turbines["T01"]
    extra = CHANNELS - len(block.channels)
    noise = np.random.default_rng(0).normal(0, 1, (len(block), extra))
    parts = (block.values[:, [block.channels.index("gear_oil_temp_c")]] + noise).round(2)
    names = tuple(f"part_{number}_temp_c" for number in range(extra))
    return Block(block.times, block.channels + names, np.c_[block.values, parts])


class Fleet:
    """Writes checkpoints that cover `_HISTORY_DAYS` for each turbine, and supplies the messages that follow them.

    The messages start `before_midnight_s` seconds before a midnight.
    """

    def __init__(self, site: Site, turbines: int, before_midnight_s: int) -> None:
        self.names = [f"T{number:05}" for number in range(turbines)]
        past, fast = twenty_channels(_HISTORY_DAYS, 600), twenty_channels(3, STEP_S)
        fast = Block(fast.times + _HISTORY_DAYS * DAY, fast.channels, fast.values)
        split = (86_400 - before_midnight_s) // STEP_S
        self._rows = fast[split:]
        stream = TurbineStream(Monitors(Farm()), "scada", "T")
        for row in (*past.rows(), *fast[:split].rows()):
            stream.offer(row, [])
        stream.catch_up()
        records = []
        for name in self.names:
            parts, hot_state, _ = StateWriter("scada", name, "grown").write(
                (0, -1), *LiveStream(stream).stored()
            )
            partition = partition_of(name.encode(), PARTITIONS)
            records += [
                {"key": key, "value": value, "partition": partition} for key, value in (*parts, hot_state)
            ]
        self.hot_state_bytes, self.cold_state_bytes = (
            len(hot_state[1] or b""),
            sum(len(value or b"") for _, value in parts),
        )
        site.send(records, "checkpoints")

    def ticks(self, count: int) -> Iterator[list[dict[str, Any]]]:
        """Yield every turbine's message for each of the next `count` sampling intervals."""
        for row in self._rows[:count].rows():
            template = encode_row("@", row)
            yield [
                {"key": name.encode(), "value": template.replace(b"@", name.encode())} for name in self.names
            ]
