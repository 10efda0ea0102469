"""The condition monitor, on synthetic and simulated temperatures and pressures."""

import json
from base64 import b64decode
from pathlib import Path

import numpy as np
import pytest

from benchmarks.condition_data import new_monitor
from connectors.contract.samples import Block
from connectors.contract.times import DAY, HOUR, MINUTE, SECOND, from_rfc3339
from connectors.simulators.farm import START, simulate_farm
from streams.monitors.condition import detection
from streams.monitors.condition.daily_means import DailyMeans
from streams.monitors.interface import Snapshot
from streams.monitors.operating_state import OperatingStateFilter


def findings(block):
    return [event.data for event in new_monitor().take(block)]


def daily(*levels, channel="gear_oil_temp_c", noise=0.3):
    """Return the findings on one noisy value a day. Each level is a number of days and a value, or an array."""
    values = np.concatenate([np.full(*level) if isinstance(level, tuple) else level for level in levels])
    values = values + np.random.default_rng(0).normal(0, noise, len(values))
    return findings(Block(np.arange(len(values)) * DAY, (channel,), values[:, None]))


def statuses_and_severities(reported):
    return [(finding.status, finding.severity) for finding in reported]


def test_a_fault_and_its_repair_are_one_finding():
    raised, cleared = daily((60, 50), (40, 56), (200, 50))
    assert (raised.status, cleared.status, raised.finding) == ("raised", "cleared", cleared.finding)
    assert (raised.onset, cleared.end) == ("1970-03-02T00:00:00Z", "1970-04-11T00:00:00Z")
    assert raised.after - raised.before == pytest.approx(6, abs=0.5)
    assert raised.summary.endswith("K hotter than usual since 2 March 1970.")


def test_a_warning_stays_open_after_its_onset_has_left_the_buffer_and_can_still_clear():
    assert statuses_and_severities(daily((60, 50), (900, 56), (20, 50))) == [
        ("raised", "warning"),
        ("cleared", "warning"),
    ]


def test_a_few_cool_days_do_not_clear_a_warning():
    assert statuses_and_severities(daily((60, 50), (40, 56), (4, 50), (60, 56))) == [("raised", "warning")]


def test_a_slow_return_clears_too():
    assert (
        statuses_and_severities(daily((60, 50), (30, 56), np.linspace(56, 50, 100), (40, 50)))[-1][0]
        == "cleared"
    )


def test_a_change_for_the_better_is_info_and_settles():
    assert statuses_and_severities(daily((60, 50), (200, 45))) == [("raised", "info"), ("settled", "info")]


def test_a_fault_that_grows_in_its_first_weeks_is_revised():
    assert statuses_and_severities(daily((60, 50), (15, 55), (90, 63))) == [
        ("raised", "warning"),
        ("revised", "critical"),
    ]


def test_a_later_step_is_a_finding_of_its_own_and_a_repair_clears_both():
    reported = daily((60, 50), (90, 55), (90, 62), (30, 50))
    assert [finding.status for finding in reported] == ["raised", "raised", "cleared", "cleared"]
    assert "a further" in reported[1].summary
    assert reported[1].severity == "critical"


def test_less_pressure_is_the_worse_direction():
    reported = daily((60, 3.0), (30, 2.6), channel="gear_oil_pressure_bar", noise=0.02)
    assert (statuses_and_severities(reported), reported[0].unit) == ([("raised", "warning")], "bar")


@pytest.mark.parametrize("levels", [[(60, 50), (1, 200), (60, 50)], [(60, 50), (60, 51)]])
def test_a_spike_and_a_tiny_step_are_no_step(levels):
    assert daily(*levels) == []


def test_slow_wear_is_one_drift_with_its_rate():
    reported = daily((100, 50), np.linspace(50, 58, 400))
    assert {(finding.finding, finding.kind) for finding in reported} == {(reported[0].finding, "drift")}
    assert reported[-1].evidence["rate_per_month"] == pytest.approx(0.6, abs=0.15)


@pytest.mark.parametrize(("size", "days"), [(15, 4), (4, 5), (2.5, 5)])
def test_a_critical_step_needs_four_days_and_a_smaller_one_five(size, days):
    # A day is evaluated when the next one begins.
    assert daily((60, 50), (days, 50 + size)) == []
    assert statuses_and_severities(daily((60, 50), (days + 1, 50 + size)))[0][0] == "raised"


def test_nothing_is_found_without_the_kernel_search(monkeypatch):
    faults = [np.full(60, 58), np.linspace(50, 62, 300), np.random.default_rng(1).normal(50, 5, 60)]
    assert [daily((100, 50), fault)[0].kind for fault in faults] == ["step", "drift", "scatter"]
    monkeypatch.setattr(detection, "pelt", lambda *arguments: np.zeros(0, np.int64))
    assert [daily((100, 50), fault) for fault in faults] == [[], [], []]


@pytest.mark.parametrize("seed", range(3))
def test_a_month_of_spikes_is_one_warning_that_lasts_as_long(seed):
    spikes = 50 + 12 * (np.random.default_rng(seed).random(30) < 0.35)
    reported = daily((90, 50), spikes, (60, 50))
    assert len({finding.finding for finding in reported}) == 1
    assert (reported[0].severity != "info", reported[-1].status) == (True, "cleared")
    assert reported[-1].end >= "1970-04-24"


@pytest.mark.parametrize("days", [12, 40])
def test_a_fault_that_comes_again_is_a_second_warning(days):
    reported = daily((60, 50), (days, 56), (60, 50), (40, 56))
    assert statuses_and_severities(reported) == [
        ("raised", "warning"),
        ("cleared", "warning"),
        ("raised", "warning"),
    ]


def test_a_return_to_an_earlier_normal_is_no_warning():
    assert {finding.severity for finding in daily((90, 50), (150, 44), (60, 50))} == {"info"}


@pytest.mark.parametrize(
    ("channel", "before", "after", "noise", "severity"),
    [
        ("transformer_temp_c", 80, 84, 0.3, "info"),
        ("transformer_temp_c", 80, 88, 0.3, "warning"),
        ("gear_bearing_temp_c", 60, 64, 0.3, "warning"),
        ("gear_bearing_temp_c", 60, 62.2, 0.3, "info"),
        ("hydraulic_pressure_bar", 189, 188.84, 0.01, "info"),
        ("hydraulic_pressure_bar", 189, 170, 0.01, "warning"),
    ],
)
def test_a_warning_needs_an_amount_that_matters_for_the_part(channel, before, after, noise, severity):
    reported = daily((60, before), (30, after), channel=channel, noise=noise)
    assert statuses_and_severities(reported) == [("raised", severity)]


def test_channels_that_move_together_are_one_finding_led_by_the_clearest():
    values = 60 + np.random.default_rng(0).normal(0, [1, 0.2, 1], (100, 3))
    values[70:] += 8, 6, 0
    channels = "gear_bearing_temp_c", "gear_oil_temp_c", "nacelle_temp_c"
    *_, last = reported = findings(Block(np.arange(100) * DAY, channels, values))
    assert {(finding.finding, finding.channel) for finding in reported} == {(last.finding, "gear_oil_temp_c")}
    assert [(other.channel, round(other.after)) for other in last.related] == [("gear_bearing_temp_c", 8)]


def weak_cooling(first_day, last_day, calm_days=(0, 0)):
    """Return 400 days of hourly rows, in which a generator runs up to 12 K too hot under load on some days."""
    rng, day = np.random.default_rng(0), np.arange(400 * 24) // 24
    load = np.clip(rng.uniform(0.2, 0.9, 400)[day] + rng.normal(0, 0.15, len(day)), 0.12, 1)
    load[calm_days[0] * 24 : calm_days[1] * 24] *= 0.45
    excess = 12 * np.clip(2 * load - 1, 0, 1) * ((day >= first_day) & (day < last_day))
    ambient = 10 - 8 * np.cos(day / 58) + rng.normal(0, 2, 400)[day]
    generator = 40 + 20 * load + 25 * load**2 + 0.8 * ambient + excess + rng.normal(0, 0.5, 400)[day]
    channels = "power_kw", "ambient_temp_c", "generator_temp_c"
    return Block(np.arange(len(day)) * HOUR, channels, np.c_[2000 * load, ambient, generator])


def test_weak_cooling_is_not_learned_and_clears_only_on_windy_days():
    events = new_monitor().take(weak_cooling(80, 300, calm_days=(280, 350)))
    assert len({event.data.finding for event in events}) == 1
    assert (events[0].data.severity, "at high load" in events[0].data.summary) == ("warning", True)
    assert events[-1].data.status == "cleared"
    assert from_rfc3339(events[0].time) < 90 * DAY < 350 * DAY < from_rfc3339(events[-1].time)


def test_accepted_weak_cooling_is_not_raised_again():
    monitor, block = new_monitor(), weak_cooling(80, 400)
    raised, *_ = monitor.take(block[: 100 * 24])
    monitor.accept(raised.data.finding, 100 * DAY)
    assert monitor.take(block[100 * 24 :]) == []
    assert monitor.status().activity == "watching"


def test_a_faulty_thermometer_does_not_hide_weak_cooling():
    block = weak_cooling(250, 400)
    block.values[120 * 24 :, 1] += 15
    raised = [(f.kind, f.channel) for f in findings(block) if f.status == "raised" and f.severity != "info"]
    assert raised == [("input-fault", "ambient_temp_c"), ("step", "generator_temp_c")]


def test_a_warning_keeps_its_size_and_still_clears_after_a_regressor_is_reset():
    monitor, block = new_monitor(), weak_cooling(0, 0)
    block.values[80 * 24 : 300 * 24, 2] += 6
    events = monitor.take(block[: 150 * 24]) + monitor.forget({"ambient_temp_c"}, 150 * DAY)
    events += monitor.take(block[150 * 24 :])
    assert statuses_and_severities(e.data for e in events) == [("raised", "warning"), ("cleared", "warning")]


def test_the_lead_passes_from_a_repaired_channel_to_one_that_is_still_faulty():
    values = 60 + np.random.default_rng(0).normal(0, 0.3, (250, 2))
    values[70:100, 0] += 12
    values[70:, 1] += 5
    *_, last = findings(Block(np.arange(250) * DAY, ("gear_bearing_temp_c", "gear_oil_temp_c"), values))
    assert (last.status, last.channel, last.severity) == ("revised", "gear_oil_temp_c", "warning")


def healthy(days=120):
    return simulate_farm(turbines=1, days=days, step_s=1800, seed=4, healthy=True).turbines["T01"]


@pytest.mark.parametrize(("channel", "factor", "offset"), [("ambient_temp_c", 1, -15), ("power_kw", 1.6, 0)])
def test_a_broken_regressor_is_one_input_fault(channel, factor, offset):
    block = healthy()
    readings = block.values[60 * 48 : 90 * 48, block.channels.index(channel)]
    readings[:] = readings * factor + offset
    assert [(f.kind, f.channel, f.status) for f in findings(block)] == [
        ("input-fault", channel, status) for status in ("raised", "cleared")
    ]


def test_reference_sensors_reveal_a_step_that_common_mode_variation_hides():
    alone, together = [], []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        values = 60 + rng.normal(0, 3, (120, 1)) + rng.normal(0, 0.2, (120, 3))
        values[80:, 1] += 3
        block = Block(np.arange(120) * DAY, ("a_temp_c", "b_temp_c", "c_temp_c"), values)
        alone += findings(block.only(("b_temp_c",)))
        together += [finding.channel for finding in findings(block) if finding.status == "raised"]
    assert (alone, set(together)) == ([], {"b_temp_c"})
    assert len(together) >= 8


def test_history_lists_the_clean_periods_longest_first():
    values = np.repeat([50.0, 57, 50], [60, 40, 100])[:, None] + np.random.default_rng(0).normal(
        0, 0.3, (200, 2)
    )
    values[:, 1] -= np.repeat([0, 7, 0], [60, 40, 100])
    results = new_monitor().history(Block(np.arange(200) * DAY, ("a_temp_c", "b_temp_c"), values))
    changes_and_periods = [
        (r.fields["has_change"], [p["days"] for p in r.fields["periods"]])
        for r in results
        if "periods" in r.fields
    ]
    # The very first sample has no duration, so its day does not count.
    assert changes_and_periods == [(True, [100, 59, 40]), (False, [199])]


def test_a_step_that_a_better_regression_explains_is_retracted():
    # The load is steady at first, so its effect cannot be learned until after it has risen.
    rng = np.random.default_rng(1)
    power = np.concatenate([np.full(32, 500.0), np.full(6, 1500.0), rng.uniform(1000, 2000, 60)])
    values = np.c_[power, 40 + power / 100 + rng.normal(0, 0.2, len(power))]
    reported = findings(Block(np.arange(len(power)) * DAY, ("power_kw", "gear_oil_temp_c"), values))
    assert [finding.status for finding in reported if finding.status != "revised"] == ["raised", "retracted"]


def test_rows_every_minute_give_the_findings_of_rows_every_ten():
    slow = simulate_farm(turbines=1, days=70, step_s=600, seed=2).turbines["T01"]
    fast = Block(
        slow.times[0] + np.arange(10 * len(slow)) * MINUTE, slow.channels, slow.values.repeat(10, axis=0)
    )
    assert [f.summary for f in findings(fast)] == [f.summary for f in findings(slow)] != []


@pytest.mark.parametrize(("rows_running", "counts"), [(12, True), (11, False)])
def test_a_day_needs_two_hours_at_a_tenth_of_rated_power(rows_running, counts):
    values = np.tile([199.0, 10.0], (144, 1))
    values[50 : 50 + rows_running] = 200.0, 60.0
    block, means = Block(np.arange(144) * 600 * SECOND, ("power_kw", "oil_temp_c"), values), DailyMeans()
    means.add(block, *OperatingStateFilter().classify(block, 2000))
    assert means.close()[0][-1] == pytest.approx(60 if counts else np.nan, nan_ok=True)


@pytest.mark.parametrize(("kind", "status"), [("input-fault", "cleared"), ("drift", "revised")])
def test_a_released_state_keeps_watching_and_its_finding_goes_on(kind, status):
    # The release stored these states after the first `rows` of the same simulation.
    stored = json.loads((Path(__file__).with_name("condition-format-1") / f"{kind}.json").read_text())
    block = simulate_farm(turbines=1, days=420, step_s=7200, seed=4, healthy=True).turbines["T01"]
    if kind == "drift":
        wear = np.maximum(block.times - START - 100 * DAY, 0) / (30 * DAY)
        block.values[:, block.channels.index("gear_bearing_temp_c")] += wear
    else:
        block.values[60 * 12 : 90 * 12, block.channels.index("ambient_temp_c")] -= 15
    monitor = new_monitor()
    monitor.restore(Snapshot(b64decode(stored["hot"]), b64decode(stored["cold"])))
    assert monitor.status().activity == "watching"
    events = monitor.take(block[stored["rows"] :])
    assert {(e.data.finding, e.data.kind, e.data.status) for e in events} == {
        (stored["finding"], kind, status)
    }
