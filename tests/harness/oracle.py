"""The test oracle: the output that workers should publish, computed in one process without Kafka."""

import contextlib
from dataclasses import replace
from typing import NamedTuple

from connectors.contract.commands import BackfillStart, Removal
from connectors.contract.decoder import MessageDecoder
from connectors.contract.events import encode
from connectors.contract.messages import Refused
from connectors.farm_file.farm import Farm
from streams.monitors.interface import NO_SALT
from streams.monitors.registry import Monitors
from streams.pipeline.live_stream import LiveStream
from streams.pipeline.replay import replay
from streams.pipeline.turbine_stream import TurbineStream
from tests.harness.processes import gustline, shared_data
from tests.harness.shared_results import digest_of, shared_result


def replayed(turbines, farm=None):
    """Return the result of `replay` for these turbines.

    Many tests send the same data to farms that differ only in their Kafka and worker settings, which the monitors do
    not read. Those tests share one result.
    """
    farm = farm or Farm()
    # The path matters only to the monitors' settings, which may name a model file beside the farm file.
    relevant = replace(farm, kafka=None, worker=None, path=farm.path if farm.monitors else None)
    return shared_result(
        f"replay {digest_of(turbines)} {relevant!r}", lambda: replay(Monitors(farm), turbines)
    )


def edp_analysis():
    """Return the completed `gustline analyze --json` of two years of EDP's four turbines, which several tests check."""
    files = sorted(shared_data("edp-2y").glob("T*"))
    return shared_result("analyze edp-2y", lambda: gustline("analyze", "--json", *files))


def events_due(turbines, farm=None):
    """Return the encoded events, states and daily summaries that `analyze` gives for these turbines."""
    result = replayed(turbines, farm)
    return [*map(encode, result.outputs), *(message for _, _, message in result.summaries)]


def events_due_after_commands(records, turbines, farm):
    """Return the output of these turbines' SCADA messages and commands in one process that never fails."""
    monitors, decoder, streams, salts, outputs = Monitors(farm), MessageDecoder("scada", farm), {}, {}, []
    for record in records:
        if (name := record.key.decode()) not in turbines:
            continue
        content = decoder.decode(record.value)[1]
        if name not in streams and isinstance(content, tuple | BackfillStart):
            streams[name] = LiveStream(TurbineStream(monitors, "scada", name, salts.get(name, NO_SALT)))
        if name not in streams:
            continue
        if isinstance(content, tuple):
            streams[name].offer(content, record.timestamp, record.timestamp, outputs)
        elif isinstance(content, Removal):
            outputs += streams[name].remove()
            salts[name] = streams.pop(name).next_salt(record.offset)
        else:
            with contextlib.suppress(Refused):
                streams[name].execute(content, record.offset, record.timestamp, outputs)
    outputs += [output for live in streams.values() for output in live.stream.catch_up()]
    return [*map(encode, outputs)]


class OutputComparison(NamedTuple):
    """Counts of expected, missing, wrong and repeated outputs.

    They are compared byte for byte, so a repeat that differs from the first counts as wrong.
    """

    due: int
    missing: int
    wrong: int
    repeated: int

    @classmethod
    def of(cls, due, published):
        """Compare the expected outputs `due` with those that were `published`."""
        return cls(
            len(due),
            len({*due} - {*published}),
            len({*published} - {*due}),
            len(published) - len({*published}),
        )

    @property
    def is_right(self):
        """Whether some output was expected, and none is missing or wrong. Repeats are allowed."""
        return self.due > 0 and self.missing == self.wrong == 0
