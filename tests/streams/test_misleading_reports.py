"""Cases in which a command or an upgrade must not say more, or less, than it knows."""

import json

import numpy as np
import pytest

from connectors.contract.samples import Block
from connectors.contract.times import from_rfc3339
from connectors.farm_file.farm import Farm
from connectors.files.writer import write_csv
from connectors.simulators.rig import simulate_rig
from connectors.simulators.structure import Structure
from detectors.load import load_change
from streams.monitors.actuator.offline import changes_in
from streams.monitors.formatting import moment_in_words
from streams.monitors.registry import Monitors
from streams.pipeline.turbine_stream import TurbineStream
from tests.harness.processes import gustline
from tests.release.samples import RELEASES, read_records
from tests.streams.engine.test_changelog import states_in


def test_history_cannot_tell_what_changed_when_the_tracking_error_reverses_its_sign():
    rig = simulate_rig(1, np.zeros(12_000)).only(("reference", "position"))
    reference, position = rig.values.T
    position = np.where(np.arange(len(rig)) < 9000, position, reference + (reference - position))
    assert load_change(rig.times, reference, position).size < -1
    block = Block(rig.times, rig.channels, np.c_[reference, position])
    (result,) = [result for result in changes_in(block, [], set()) if result.fields["method"] == "response"]
    assert "cannot tell" in result.summary and result.fields == {"method": "response"}


@pytest.mark.parametrize("constant", [[], ["tower_base_x_moment_knm"]])
def test_training_a_structure_warns_of_the_channels_that_never_change(tmp_path, constant):
    hours = Structure(3, 6, None, 1, np.linspace(5, 12, 6 * 3600), interruptions=False).hours()
    loads = Block.joined(list(hours))
    loads.values[:, [loads.channels.index(name) for name in constant]] = 250.0
    write_csv(tmp_path / "loads.csv", "T01", loads)
    notes = gustline("train", "structure", tmp_path / "loads.csv", "--out", tmp_path / "north.model").stderr
    warnings = [line for line in notes.splitlines() if line.startswith("Warning")]
    assert [name for name in loads.channels if any(name in line for line in warnings)] == constant
    assert (tmp_path / "north.model").exists()


@pytest.mark.parametrize("source", ["scada", "structure", "generator", "rig"])
def test_an_open_finding_from_format_1_is_summarised_by_its_own_figures(source):
    records = [(record["key"], record["value"]) for record in read_records(RELEASES[0], "checkpoints")]
    events = (json.loads(record["value"])["data"] for record in read_records(RELEASES[0], "events"))
    published, migrated = {data["finding"]: data for data in events}, []
    for name, state in states_in(records, source).items():
        stream = TurbineStream(Monitors(Farm()), source, name)
        stream.restore(state.hot_state.stream, state.cold_states)
        migrated += [event.data for event in stream.ledger.open.values()]
    assert migrated
    for finding in migrated:
        last = published[finding.finding]
        onset = moment_in_words(from_rfc3339(last["onset"]))
        assert finding.summary.startswith(
            f"The {last['kind']} finding on {last['channel']} dates from {onset}"
        )
        assert (f": {last['after']:g}" in finding.summary) == (last["after"] != last["before"])
