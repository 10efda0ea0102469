"""The fleet view, and the charts, timelines and axes that are drawn from it."""

from datetime import UTC, datetime

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.contract.times import DAY, HOUR, SECOND
from connectors.farm_file.farm import Farm
from streams.monitors.registry import Monitors
from streams.pipeline.replay import replay
from streams.web.fleet import Fleet
from streams.web.pictures import PicturedChange, pictures_of
from streams.web.scales import number_scale, time_scale
from streams.web.timeline import Timeline
from tests.harness.data import days_of, eventful_farm


def fleet_of(turbines):
    result, fleet = replay(Monitors(Farm()), turbines), Fleet()
    for message in (*result.outputs, *result.statuses, *result.outputs):
        fleet.add(message)
    return result, fleet


def test_the_fleet_is_worst_first_and_never_calls_the_unwatched_healthy():
    block = eventful_farm(1, 58)["T00"]
    turbines = {
        "A": block[: 44 * 4],
        "B": block[: 44 * 4],
        "C": block.only(("power_kw",)),
        "D": block,
        "E": block[:9],
    }
    result, fleet = fleet_of(turbines)
    for status in (status for status in result.statuses if status.turbine == "B"):
        fleet.add(msgspec.structs.replace(status, silent_at=datetime(2020, 1, 1, tzinfo=UTC)))
    assert [(health, turbine.name) for health, turbine in fleet.worst_first()] == [
        *(("warning", "D"), ("silent", "B"), ("not watched", "C"), ("learning", "E"), ("healthy", "A"))
    ]


def test_a_repeated_raise_does_not_reopen_a_cleared_finding():
    result, fleet = fleet_of(days_of(eventful_farm(1), 0, 100))
    fleet.add(result.events()[0])
    (finding_history,) = fleet.histories.values()
    assert [event.data.status for event in finding_history.history] == ["raised", "cleared"]
    assert fleet.turbines["T00"].health == "healthy"


def test_evidence_of_an_unknown_shape_gives_no_picture_and_no_error():
    assert pictures_of(PicturedChange("condition", {"time": 3}, "2020-01-01T00:00:00Z")) == []
    assert pictures_of(PicturedChange("seventh", {}, "2020-01-01T00:00:00Z")) == []


def test_a_monitor_without_its_own_plotter_has_its_series_drawn():
    times = ["2020-01-01T00:00:00Z", "2020-01-02T00:00:00Z"]
    (chart,) = pictures_of(PicturedChange("seventh", {"time": times, "seen": [1, 2], "word": "x"}, times[1]))
    assert ([label for label, _, _ in chart.paths], [rule.text for rule in chart.rules]) == (
        ["seen"],
        ["onset"],
    )


def test_a_timeline_gives_each_state_its_share_and_keeps_the_newest():
    timeline = Timeline(max_intervals=80)
    for hour in (*range(0, 4000, 4), 3996):
        timeline.add("mppt" if hour > 2000 else "starting", hour * HOUR, (hour + 3) * HOUR)
        timeline.add("stopped", (hour + 3) * HOUR, (hour + 4) * HOUR)
    shares = {lane.state: lane.share for lane in timeline.to_lanes("").lanes}
    assert shares == pytest.approx({"mppt": 0.75, "stopped": 0.25}, abs=0.01)


@given(
    st.lists(st.floats(-1e12, 1e12).map(lambda value: round(value, 9)), min_size=1),
    st.integers(SECOND // 20, 7000 * DAY),
)
def test_axes_hold_their_values_and_have_a_few_distinct_ticks(values, length):
    scale = number_scale(values, "")
    assert all(0 <= scale.place(value) <= 100 for value in values)
    for ticks in (scale.ticks, time_scale(15_000 * DAY, 15_000 * DAY + length).ticks):
        assert 1 <= len({tick.text for tick in ticks}) == len(ticks) <= 7
