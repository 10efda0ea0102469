"""The control monitor, on our own simulator."""

import itertools
import json

import numpy as np
import pytest

from benchmarks.control_live import MODE_OF, published_states
from connectors.contract.events import Event, Interval
from connectors.contract.samples import Block
from connectors.contract.times import HOUR, MINUTE, SECOND, from_rfc3339
from connectors.farm_file.farm import Design, Ratings
from connectors.files.writer import write_csv
from connectors.simulators.farm import START, simulate_turbine
from connectors.simulators.turbine import DESIGN, GEAR_RATIO, STATES, Retune
from detectors.multimode.levels import Shift
from detectors.multimode.real_controller import OTHER
from streams.monitors.control import changes, modes
from streams.monitors.control.monitor import ControlMonitor
from streams.monitors.control.settings import ControlSettings
from streams.monitors.interface import TurbineContext
from streams.web.pictures import PicturedChange, pictures_of
from tests.harness.processes import gustline

USUAL = ("generator_speed_rpm", "generator_torque_nm", "power_kw")


def turbine(*retunes, hours=48, step_s=8, wind_period_h=4.2, wind=None, channels=USUAL):
    """Simulate a turbine whose wind cycles through all modes. Each retune is an hour, a parameter and a factor."""
    seconds = np.arange(0, hours * 3600, step_s)
    wind = 9 + 5.5 * np.sin(2 * np.pi * seconds / 3600 / wind_period_h) if wind is None else wind
    planned = [Retune(hour * 3600, *change) for hour, *change in retunes]
    block, states = simulate_turbine(np.random.default_rng(0), len(seconds), step_s, planned, wind, False)
    return block.only(channels), states


def new(**ratings):
    return ControlMonitor(TurbineContext("farm", "T01", Ratings(**ratings)), ControlSettings())


def findings(block, **ratings):
    return [output.data for output in new(**ratings).take(block) if isinstance(output, Event)]


def outline(reported):
    return [(finding.status, finding.kind, finding.channel) for finding in reported]


def test_modes_are_published_as_intervals_that_join_up():
    block, states = turbine()
    monitor = new()
    outputs = monitor.take(block)
    assert (published_states(block.times, outputs) == states)[6 * 450 : -450].mean() > 0.96
    assert all(a.end == b.start and a.state != b.state for a, b in itertools.pairwise(outputs[100:]))
    assert monitor.status()[:3] == ("watching", "all four parameters", STATES[states[-20]])
    assert sum(map(len, monitor.snapshot())) < 20_000


@pytest.mark.parametrize("factor", [0.97, 1.03, 1.09])
@pytest.mark.parametrize("parameter", DESIGN)
def test_a_change_is_raised_once_within_an_hour_in_its_mode(parameter, factor):
    block, states = turbine((24, parameter, factor))
    (event,) = [output for output in new().take(block) if isinstance(output, Event)]
    assert event.data.channel == parameter
    assert [event.data.before, event.data.after] == pytest.approx(
        DESIGN[parameter] * np.array([1, factor]), rel=0.007
    )
    since = block.times[(states == STATES.index(MODE_OF[parameter])) & (block.times >= START + 24 * HOUR)]
    assert since.searchsorted(from_rfc3339(event.time)) * 8 <= 3600


@pytest.mark.parametrize(
    "change", [("mppt_gain", 0.75), ("mppt_gain", 1.3), ("rated_speed", 0.85), ("minimum_speed", 1.15)]
)
def test_a_large_change_is_attributed_to_its_own_parameter_alone(change):
    assert outline(findings(turbine((24, *change))[0])) == [("raised", "parameter-change", change[0])]


def test_an_upgrade_of_all_four_is_four_findings():
    reported = findings(turbine(*[(24, parameter, 0.95) for parameter in DESIGN])[0])
    assert sorted(finding.channel for finding in reported) == sorted(DESIGN)


def test_a_change_while_its_mode_is_inactive_is_dated_to_the_modes_return():
    wind = np.repeat([7.0, 4.2, 11.0, 15.0, 7.0, 7.0, 7.0, 15.0], 6 * 450)
    (finding,) = findings(turbine((30, "rated_power", 0.96), wind=wind)[0])
    assert abs(from_rfc3339(finding.onset) - (START + 42 * HOUR)) < 3 * MINUTE
    assert abs(from_rfc3339(finding.evidence["last_seen_before"]) - (START + 24 * HOUR)) < 3 * MINUTE


def test_a_change_back_clears_and_a_further_change_replaces():
    reported = findings(
        turbine(
            (12, "mppt_gain", 1.1), (24, "mppt_gain", 1 / 1.1), (32, "mppt_gain", 0.9), (40, "mppt_gain", 0.9)
        )[0]
    )
    assert [finding.status for finding in reported] == ["raised", "cleared", "raised", "settled", "raised"]


def test_a_direct_drive_turbine_with_power_alone_is_reported_in_its_own_units():
    (finding,) = findings(turbine((24, "rated_speed", 0.96), channels=("rotor_speed_rpm", "power_kw"))[0])
    assert (finding.unit, finding.before) == ("rpm", pytest.approx(1750 / GEAR_RATIO, rel=0.005))


@pytest.mark.parametrize(
    "change", [("minimum_speed", 1.05), ("mppt_gain", 1.1), ("rated_speed", 0.95), ("rated_power", 0.95)]
)
def test_a_change_is_found_in_ten_minute_means(change):
    block, _ = turbine((24 * 20, *change), hours=24 * 30, step_s=600, wind_period_h=31)
    assert outline(findings(block)) == [("raised", "parameter-change", change[0])]


def test_rows_faster_than_a_second_give_the_same_finding():
    block, _ = turbine((8, "mppt_gain", 1.1), hours=12, step_s=1)
    fast = Block(
        START + np.arange(5 * len(block)) * SECOND // 5, block.channels, block.values.repeat(5, axis=0)
    )
    assert [f.summary for f in findings(fast)] == [f.summary for f in findings(block)] != []


@pytest.mark.parametrize(("cap_kw", "logged"), [(1000, False), (1700, False), (400, False), (1900, True)])
@pytest.mark.parametrize("hours", [slice(24, 36), slice(0, 12)], ids=["later", "from the start"])
def test_curtailment_is_a_state_and_never_a_finding(cap_kw, logged, hours):
    block, states = turbine(
        (hours.start, "rated_power", cap_kw / 2000), (hours.stop, "rated_power", 2000 / cap_kw)
    )
    rows = slice(hours.start * 450, hours.stop * 450)
    if logged:
        limit = np.full(len(block), 2000.0)
        limit[rows] = cap_kw
        block = Block(block.times, (*block.channels, "power_limit_kw"), np.c_[block.values, limit])
    outputs = new().take(block)
    assert [output.data.summary for output in outputs if isinstance(output, Event)] == []
    if hours.start:
        capped = published_states(block.times, outputs)[rows][states[rows] == STATES.index("rated-power")]
        assert (capped == STATES.index("curtailed")).mean() > 0.9


def test_a_cap_before_rated_speed_was_ever_seen_is_no_change_of_gain():
    block, _ = turbine((6, "rated_power", 0.47), hours=9, wind=np.repeat([6.5, 6.5, 11.0], 3 * 450))
    assert findings(block) == []


def test_a_stop_is_a_state():
    wind = np.repeat([7.0, 11.0, 1.0, 7.0], 3 * 450)
    outputs = new().take(turbine(hours=12, wind=wind)[0])
    longest = max(
        (out for out in outputs if isinstance(out, Interval)),
        key=lambda out: from_rfc3339(out.end) - from_rfc3339(out.start),
    )
    assert longest.state == "stopped"


def test_a_value_off_its_design_is_one_finding_and_is_cleared_when_it_is_set_right():
    block, _ = turbine((0, "rated_speed", 0.95), (24, "rated_speed", 1 / 0.95))
    reported = findings(block, design=Design(rated_speed_rpm=1750, rated_power_kw=2000, mppt_gain=0.0019))
    assert outline(reported) == [(status, "off-design", "rated_speed") for status in ("raised", "cleared")]
    assert "below its design value of 1,750" in reported[0].summary


def test_a_change_away_from_the_design_is_not_reported_twice():
    reported = findings(turbine((24, "rated_speed", 0.95))[0], design=Design(rated_speed_rpm=1750))
    assert outline(reported) == [("raised", "parameter-change", "rated_speed")]


def changed(block, rows, **functions):
    """Return a copy in which a function is applied to these rows of each named channel."""
    values = block.values.copy()
    for channel, change in functions.items():
        column = block.channels.index(channel)
        values[rows, column] = change(values[rows, column])
    return Block(block.times, block.channels, values)


def with_higher_fine_pitch():
    return changed(
        turbine(channels=(*USUAL, "pitch_deg"))[0], slice(24 * 450, None), pitch_deg=lambda deg: deg + 1
    )


def test_a_new_fine_pitch_is_one_finding_in_degrees_with_a_picture():
    (finding,) = findings(with_higher_fine_pitch())
    assert "The fine pitch rose 1.0°, from 0.0° to 1.0°" in finding.summary
    assert (finding.channel, finding.before, finding.after, finding.unit) == ("fine_pitch", 0, 1, "°")
    assert len(pictures_of(PicturedChange.of(finding, {}))) == 1


def test_resetting_the_pitch_channel_keeps_the_other_parameters():
    monitor = new()
    monitor.take(block := with_higher_fine_pitch())
    (settled,) = monitor.forget({"pitch_deg"}, int(block.times[-1]))
    assert (settled.data.status, settled.data.channel) == ("settled", "fine_pitch")
    assert monitor.status()[:2] == ("watching", "still learning fine_pitch")


def test_a_change_past_the_earlier_value_is_a_new_finding():
    reported = findings(turbine((12, "mppt_gain", 1.05), (28, "mppt_gain", 0.85))[0])
    assert [finding.status for finding in reported] == ["raised", "settled", "raised"]


def test_the_solver_decides_the_states_and_algorithm_4_the_findings(monkeypatch):
    block, _ = turbine((24, "mppt_gain", 1.1))
    monkeypatch.setattr(changes, "latest_shift", lambda *_: Shift(0, 0.0, 0.0, True, 0.0))
    assert findings(block) == []
    monkeypatch.setattr(
        modes, "solve_from_known", lambda sums, *_: (np.full(sums.shape[2], OTHER), sums[0, 0])
    )
    monitor = new()
    monitor.take(block)
    assert "rated_power" not in monitor.status().figures


def test_the_state_of_slow_rows_is_up_to_date_between_runs():
    wind = np.r_[9 + 5.5 * np.sin(np.arange(1441) / 30), 1.0, 1.0, 1.0]
    block, _ = turbine(hours=len(wind) / 6, step_s=600, wind=wind)
    monitor = new()
    monitor.take(block[:-3])
    assert monitor.status().state != "stopped"
    monitor.take(block[-3:])
    before = monitor.snapshot()
    assert (monitor.status().state, monitor.snapshot()) == ("stopped", before)


def test_a_few_hours_without_torque_in_slow_rows_lose_nothing():
    block, _ = turbine(hours=24 * 20, step_s=600, wind_period_h=31)
    monitor = new()
    monitor.take(changed(block, slice(-108, -72), generator_torque_nm=lambda torque: torque * np.nan))
    assert monitor.status().detail == "all four parameters"


def test_means_followed_by_snapshots_are_no_change():
    means, snapshots = turbine(hours=24 * 20, step_s=600, wind_period_h=31)[0], turbine()[0]
    assert findings(joined(means, snapshots)[0]) == []


def test_history_gives_changes_in_plant_units_and_time_in_each_mode(tmp_path):
    block, states = turbine((24, "mppt_gain", 1.05), (30, "rated_power", 0.95))
    write_csv(tmp_path / "a.csv", "T01", block)
    gain, power, in_modes = map(
        json.loads, gustline("history", "--json", tmp_path / "a.csv").stdout.splitlines()
    )
    assert [gain["before"], gain["after"], power["after"]] == pytest.approx(
        [0.0019, 0.001995, 1900], rel=0.005
    )
    for name in MODE_OF.values():
        assert in_modes["hours"][name] == pytest.approx((states == STATES.index(name)).sum() / 450, abs=1.5)


def joined(first, second):
    times = second.times - second.times[0] + first.times[-1] + 5 * MINUTE
    return Block(np.r_[first.times, times], first.channels, np.r_[first.values, second.values]), times[0]


def test_a_change_and_the_states_come_through_kafka(site):
    farm = {"T01": turbine((8, "mppt_gain", 1.05), hours=12)[0]}
    site.start_worker()
    site.feed(farm)
    assert site.compare_output(farm).is_right
    assert [json.loads(record.value)["data"]["channel"] for record in site.records("events")] == ["mppt_gain"]
    assert list(json.loads(site.records("states")[0].value)) == [
        "monitor",
        "turbine",
        "state",
        "start",
        "end",
    ]
