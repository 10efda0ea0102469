"""The stored form of checkpoints: partial writes, evicted writers, size limits and earlier formats."""

import base64
import itertools
import json
import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from connectors.contract.errors import UserError
from connectors.contract.events import Event
from connectors.contract.samples import Block
from connectors.contract.times import DAY
from connectors.farm_file.farm import Farm
from streams.engine.changelog import FORMAT_VERSION, Changelog, StateWriter
from streams.monitors.registry import Monitors
from streams.pipeline.live_stream import LiveState
from streams.pipeline.turbine_stream import TurbineStream
from tests.harness.data import blade_loads, eventful_farm
from tests.harness.formats import cut_streams

FORMATS = Path(__file__).with_name("formats")
BLOCK = eventful_farm(turbines=1, days=130)["T00"]


def stream_after(block):
    stream = TurbineStream(Monitors(Farm()), "scada", "T00")
    for row in block.rows():
        stream.offer(row, [])
    stream.catch_up()
    return stream


def states_in(writes, source="scada"):
    """Return the states that a reader finds after these writes. Compaction would not change them."""
    changelog = Changelog("gustline.checkpoints")
    changelog.absorb(SimpleNamespace(offset=n, key=key, value=value) for n, (key, value) in enumerate(writes))
    return changelog.states(source)


def checkpoint(writer, offset, cold_state):
    parts, hot_state, obsolete = writer.write(
        (0, offset), stream_after(BLOCK[:9]).stored()[0], LiveState(), {"condition": cold_state}
    )
    return [*parts, hot_state, *((key, None) for key in obsolete)]


def test_a_crash_between_any_two_writes_leaves_a_complete_state():
    writer, cold_states = (
        StateWriter("scada", "T00", "a"),
        {10: os.urandom(1_200_000), 20: os.urandom(1_200_000)},
    )
    first, second = (checkpoint(writer, offset, cold_state) for offset, cold_state in cold_states.items())
    found = [states_in(first + second[:count])["T00"] for count in range(len(second) + 1)]
    assert all(state.cold_states["condition"] == cold_states[state.hot_state.offset] for state in found)
    assert [state.hot_state.offset for state in found] == [10] * 4 + [20] * 4
    assert len(found[-1].keys) == 4


def test_an_unchanged_cold_state_is_not_written_again():
    writer = StateWriter("scada", "T00", "a")
    assert [len(checkpoint(writer, offset, b"days")) for offset in (1, 2)] == [2, 1]


def test_late_writes_of_an_evicted_worker_never_win_or_spoil():
    evicted = StateWriter("scada", "T00", "evicted")
    start = checkpoint(evicted, 10, b"old")
    successor = checkpoint(StateWriter("scada", "T00", "successor", states_in(start)["T00"].keys), 30, b"new")
    for late, place in itertools.product([checkpoint(evicted, 20, b"old")], range(len(successor) + 1)):
        state = states_in(start + successor[:place] + late + successor[place:])["T00"]
        assert (state.hot_state.offset, state.cold_states) == (30, {"condition": b"new"})


def test_the_largest_state_stays_under_kafkas_message_limit():
    channels = tuple(f"{'x' * 90}{number:03}_temp_c" for number in range(256))
    rng = np.random.default_rng(0)
    stream = stream_after(Block(np.arange(9) * DAY, channels, rng.normal(size=(9, 256))))
    for row in Block((100 + 100 * np.arange(200)) * DAY, channels, rng.normal(size=(200, 256))).rows():
        stream.offer(row, [])
    parts, hot_state, _ = StateWriter("scada", "T00", "a").write(
        (0, 1), stream.stored()[0], LiveState(), {"condition": bytes(3_000_000)}
    )
    assert max(len(value) for _, value in [*parts, hot_state]) <= 500_000


def restored_sample(version, source):
    sample = json.loads((FORMATS / f"{version}.json").read_text())
    state = states_in(
        [(key.encode(), base64.b64decode(value)) for key, value in sample["records"].items()], source
    )["T00"]
    stream = TurbineStream(Monitors(Farm()), source, "T00")
    assert stream.restore(state.hot_state.stream, state.cold_states) == []
    assert stream.monitor_set.breakers[1].status().activity == "watching"
    return stream, sample["open_finding"]


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_sample_of_each_format_opens_and_its_finding_goes_on(version):
    (stream, finding), outputs = restored_sample(version, "scada"), []
    stream.offer_rows(BLOCK[55 * 4 : 100 * 4], outputs)
    assert [(out.id, out.data.status) for out in outputs if isinstance(out, Event)] == [
        (f"{finding}/2", "cleared")
    ]


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_structure_of_each_format_goes_on_without_learning_again(version):
    (stream, _), outputs = restored_sample(version, "structure"), []
    stream.offer_rows(blade_loads(75, 85), outputs)
    assert {output.state for output in outputs} == {"low-wind", "high-wind"}


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
@pytest.mark.parametrize("source", ["generator", "rig"])
def test_a_stored_fault_on_a_fast_topic_clears(version, source):
    (stream, _), outputs = restored_sample(version, source), []
    stream.offer_rows(cut_streams()[source][1], outputs)
    assert [output.data.status for output in outputs + stream.catch_up()] == ["cleared"]


@pytest.mark.parametrize(("key", "value"), [(b"other", b"x"), (b'["scada","T00","a",""]', b"\0\1\xc1")])
def test_a_record_that_cannot_be_read_is_refused(key, value):
    with pytest.raises(UserError, match="Nothing was overwritten"):
        states_in([(key, value)])


def test_a_checkpoint_from_a_newer_release_stops_the_worker_and_stays(site):
    site.configure(kafka="partitions = 1")
    site.feed({"T00": BLOCK})
    newer = {"key": b'["scada","T00","a",""]', "value": (FORMAT_VERSION + 1).to_bytes(2) + b"?"}
    site.send([newer], "checkpoints")
    worker = site.start_worker()
    assert worker.process.wait(90) == 2
    assert f"in format {FORMAT_VERSION + 1}, from a newer release" in worker.text
    assert [record.value for record in site.records("checkpoints")] == [newer["value"]]
    assert site.farm_status().lag == len(BLOCK)


def test_a_changed_farm_file_is_reported_and_old_checkpoints_are_swept(site):
    worker = site.start_worker()
    site.feed({"T00": BLOCK[: 55 * 4]})
    site.catch_up()
    worker.stop()
    site.configure(top='[columns]\ngear_oil_temp_c = { channel = "gear_oil_temp_c", offset = -273.15 }')
    worker = site.start_worker().ready()
    assert "changed the meaning of 'gear_oil_temp_c'" in worker.text
    assert worker.stop() == 0
    assert [json.loads(record.value)["data"]["status"] for record in site.records("events")] == [
        "raised",
        "settled",
    ]
    keys = states_in((record.key, record.value) for record in site.records("checkpoints"))["T00"].keys
    assert len({json.loads(key)[2] for key in keys}) == 1
    assert "changed the meaning" not in site.start_worker().ready().text
