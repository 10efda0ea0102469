"""The control monitor's state from checkpoint format 1, as the release stored it."""

import json

import numpy as np
import pytest

from connectors.contract.events import Event
from connectors.farm_file.farm import Farm
from streams.monitors.registry import Monitors
from streams.pipeline.turbine_stream import TurbineStream
from tests.chaos.farm import SlicedFarm
from tests.release.samples import RELEASES, read_records
from tests.streams.engine.test_changelog import states_in
from tests.streams.monitors.test_control import changed, outline

RECORDED_ROWS = 36 * 450


def released(topic):
    return [json.loads(record["value"]) for record in read_records(RELEASES[0], topic)]


@pytest.fixture
def monitor():
    records = read_records(RELEASES[0], "checkpoints")
    state = states_in((record["key"], record["value"]) for record in records)["control"]
    stream = TurbineStream(Monitors(Farm()), "scada", "control")
    stream.restore(state.hot_state.stream, state.cold_states)
    return next(
        breaker.monitor for breaker in stream.monitor_set.breakers if breaker.monitor.name == "control"
    )


@pytest.fixture(scope="module")
def later():
    """The rows that follow the checkpoint. The gain returns to its first value twelve hours into them."""
    return SlicedFarm(0, 204, 0, with_fast=True).fast(0, 202)["control"][RECORDED_ROWS : 70 * 450]


def findings(monitor, block):
    return [output.data for output in monitor.take(block) if isinstance(output, Event)]


def test_it_keeps_its_parameters_and_learns_only_fine_pitch(monitor, later):
    (before,) = [s for s in released("status") if (s["turbine"], s["monitor"]) == ("control", "control")]
    assert {name: list(figure) for name, figure in monitor.status().figures.items()} == before["figures"]
    monitor.take(later[:200])
    assert monitor.status().detail == "still learning fine_pitch"
    monitor.take(later[200:])
    assert monitor.status().detail == "all five parameters"


def test_its_open_finding_is_cleared_under_its_own_id(monitor, later):
    (raised,) = [event["data"] for event in released("events") if event["data"]["monitor"] == "control"]
    (cleared,) = findings(monitor, later)
    assert (cleared.finding, cleared.status, cleared.revision) == (raised["finding"], "cleared", 2)


def test_a_change_at_the_moment_of_the_upgrade_is_found(monitor, later):
    capped = changed(later[: 11 * 450], slice(None), power_kw=lambda kw: np.minimum(kw, kw * 0.2 + 1520))
    assert outline(findings(monitor, capped)) == [("raised", "parameter-change", "rated_power")]
