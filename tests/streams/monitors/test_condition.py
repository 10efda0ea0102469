"""The condition monitor, on synthetic, simulated and real temperatures and pressures."""

import json

import numpy as np
import pytest

from benchmarks.condition_accuracy import letzgus_scores
from connectors.contract.samples import Block
from connectors.contract.times import DAY, MINUTE, SECOND
from connectors.farm_file.farm import Ratings
from connectors.simulators.farm import simulate_farm
from streams.monitors.condition.monitor import ConditionMonitor
from streams.monitors.condition.settings import ConditionSettings
from streams.monitors.condition.today import Today
from streams.monitors.interface import TurbineContext
from tests.harness.processes import ROOT, gustline, shared_data


def findings(block):
    monitor = ConditionMonitor(TurbineContext("farm", "T01", Ratings()), ConditionSettings())
    return [event.data for event in monitor.take(block)]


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


@pytest.mark.parametrize(("size", "days"), [(15, 2), (4, 3), (2.5, 5)])
def test_a_very_large_step_needs_two_days_and_a_small_one_more(size, days):
    assert daily((60, 50), (days, 50 + size)) == []
    assert statuses_and_severities(daily((60, 50), (days + 1, 50 + size)))[0][0] == "raised"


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
    monitor = ConditionMonitor(TurbineContext("farm", "T01", Ratings()), ConditionSettings())
    results = monitor.history(Block(np.arange(200) * DAY, ("a_temp_c", "b_temp_c"), values))
    changes_and_periods = [
        (r.fields["has_change"], [p["days"] for p in r.fields["periods"]])
        for r in results
        if "periods" in r.fields
    ]
    assert changes_and_periods == [(True, [100, 60, 40]), (False, [200])]


def test_the_labelled_signals_are_found_live():
    score = letzgus_scores(shared_data("letzgus"))["live"]
    assert score.f1 >= 0.9
    assert score.median_delay <= 10
    wear = gustline("analyze", "--json", shared_data("letzgus") / "A.csv").stdout.splitlines()
    assert "step" not in {json.loads(line)["data"]["kind"] for line in wear}


def test_a_step_that_a_better_regression_explains_is_retracted():
    # The load is steady at first, so its effect cannot be learned until after it has risen.
    rng = np.random.default_rng(1)
    power = np.concatenate([np.full(32, 500.0), np.full(6, 1500.0), rng.uniform(1000, 2000, 60)])
    values = np.c_[power, 40 + power / 100 + rng.normal(0, 0.2, len(power))]
    reported = findings(Block(np.arange(len(power)) * DAY, ("power_kw", "gear_oil_temp_c"), values))
    assert [finding.status for finding in reported] == ["raised", "retracted"]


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
    today = Today()
    today.add(Block(np.arange(144) * 600 * SECOND, ("power_kw", "oil_temp_c"), values), 2000)
    assert {name: means[0] for name, means in today.close().items()} == ({"oil_temp_c": 60} if counts else {})


def analyzed(folder, pattern):
    files = sorted(shared_data(folder).glob(pattern))
    output = gustline(
        "analyze", "--json", "--config", ROOT / "tests" / "farms" / f"{folder}.toml", *files
    ).stdout
    return [
        data for line in output.splitlines() if (data := json.loads(line)["data"])["monitor"] == "condition"
    ]


def test_the_new_generator_and_the_hot_transformer_of_edp_are_found():
    latest = {(f["turbine"], f["channel"]): f for f in analyzed("edp", "*.gz")}
    onsets = {place: finding["onset"] for place, finding in latest.items()}
    assert latest["T06", "generator_phase_3_temp_c"]["status"] == "raised"  # Half of its step stays.
    assert ("T07", "transformer_phase_3_temp_c") in onsets
    assert "2016-07-20" <= onsets["T06", "generator_phase_3_temp_c"] <= "2016-07-23T00:00:00Z"


def test_seasons_without_an_ambient_temperature_are_no_finding():
    assert analyzed("hfj", "two_years*") == []
