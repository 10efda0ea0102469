"""The structure and actuator monitors' states from checkpoint format 1, as the release stored them."""

import json

import numpy as np

from connectors.contract.samples import Block
from connectors.contract.times import MINUTE
from connectors.farm_file.farm import Farm
from connectors.simulators.rig import simulate_rig
from connectors.simulators.structure import Structure
from streams.monitors.registry import Monitors
from streams.pipeline.turbine_stream import TurbineStream
from tests.release.samples import RELEASES, read_records
from tests.streams.engine.test_changelog import states_in
from tests.streams.monitors.test_structure import cycling_wind, events


def upgraded(source, name):
    """Return the restored monitor, and the ID of its open finding."""
    records = read_records(RELEASES[0], "checkpoints")
    state = states_in([(record["key"], record["value"]) for record in records], source)[name]
    stream = TurbineStream(Monitors(Farm()), source, name)
    stream.restore(state.hot_state.stream, state.cold_states)
    found = (json.loads(record["value"])["data"] for record in read_records(RELEASES[0], "events"))
    (finding,) = {data["finding"] for data in found if data["monitor"] == name}
    return stream.monitor_set.breakers[-1].monitor, finding


def test_the_actuator_goes_on_watching_and_clears_its_finding_when_the_load_goes():
    monitor, finding = upgraded("rig", "actuator")
    later = simulate_rig(2, np.repeat([0, 0.5, 0], 6000))
    assert monitor.status().activity == "watching" and monitor.take(later[9000:12_000]) == []
    (cleared,) = monitor.take(later[12_000:])
    assert (cleared.data.finding, cleared.data.status) == (finding, "cleared")


def test_the_structure_goes_on_watching_and_clears_its_finding_when_the_gauge_is_fixed():
    monitor, finding = upgraded("structure", "structure")
    assert monitor.status().activity == "watching"
    healthy = Block.joined(list(Structure(7, 16, None, 1, cycling_wind(16), interruptions=False).hours()))
    later = Block(healthy.times - healthy.times[0] + monitor.due + MINUTE, healthy.channels, healthy.values)
    (cleared,) = events(monitor.take(later))
    assert (cleared.data.finding, cleared.data.status) == (finding, "cleared")
