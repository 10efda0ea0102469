"""The generator monitor's state from checkpoint format 1, as the release stored it."""

import json

import pytest

from connectors.farm_file.farm import Farm
from connectors.simulators.generator import SensorFault, simulate_generator, with_fault
from streams.monitors.registry import Monitors
from streams.pipeline.turbine_stream import TurbineStream
from tests.release.samples import RELEASES, read_records
from tests.streams.engine.test_changelog import states_in


@pytest.fixture
def monitor():
    records = read_records(RELEASES[0], "checkpoints")
    state = states_in([(record["key"], record["value"]) for record in records], "generator")["generator"]
    stream = TurbineStream(Monitors(Farm()), "generator", "generator")
    stream.restore(state.hot_state.stream, state.cold_states)
    return stream.monitor_set.breakers[-1].monitor


@pytest.fixture(scope="module")
def later():
    """The samples that follow the checkpoint. The rotor sensor's offset ends half a second into them."""
    return simulate_generator(2, 4, [SensorFault("rotor_b_amps", 2, 3)])[0][2500:]


def test_it_goes_on_watching_and_clears_its_open_finding_under_its_own_id(monitor, later):
    events = (json.loads(record["value"])["data"] for record in read_records(RELEASES[0], "events"))
    (raised,) = [data for data in events if data["monitor"] == "generator"]
    assert monitor.status()[:2] == ("watching", "stator voltage, stator current, rotor current")
    assert monitor.take(later[:500]) == []
    (cleared,) = monitor.take(later[500:])
    assert (cleared.data.finding, cleared.data.status, cleared.data.revision) == (
        raised["finding"],
        "cleared",
        2,
    )


def test_an_offset_that_begins_with_the_upgrade_is_not_taken_for_the_baseline(monitor, later):
    (raised,) = monitor.take(with_fault(later, SensorFault("stator_c_volts", 0, 9, 0.03))[:500])
    assert (raised.data.channel, raised.data.evidence["fault"]) == ("stator_c_volts", "offset")
