"""The rolling window, the operating-state filter and the alarm tracker."""

import numpy as np
import pytest

from connectors.contract.samples import Block
from connectors.contract.times import DAY, HOUR, MINUTE
from streams.monitors.alarm_tracker import AlarmPolicy, AlarmTracker, Symptom
from streams.monitors.findings import FindingState
from streams.monitors.operating_state import OperatingState, OperatingStateFilter
from streams.monitors.rolling_window import RollingWindow

POLICY = AlarmPolicy(persistence=2, settling_time=10 * DAY)


def test_a_window_keeps_its_span_and_some_rows_across_a_gap():
    window = RollingWindow()
    for day in (0, 1, 2, 3, 4):
        window.append(day * DAY, ["a"], np.array([day]))
    window.trim(3 * DAY)
    assert window.select(["a"]).ravel().tolist() == [2, 3, 4]
    window.append(100 * DAY, ["b"], np.array([7]))
    window.trim(3 * DAY, min_rows=2)
    np.testing.assert_equal(window.select(["b", "a", "c"]), [[np.nan, 4, np.nan], [7, np.nan, np.nan]])


@pytest.mark.parametrize(
    ("earlier", "power", "wind", "limit", "state"),
    [
        (1000, 0, 8, 2000, "STOPPED"),
        (1000, 100, 4, 2000, "IDLING"),
        (1000, 1000, 9, 2000, "PRODUCING"),
        (0, 1000, 9, 2000, "WARMING_UP"),
        (1000, 1000, 9, 1000, "CURTAILED"),
        (1000, 700, 14, 2000, "CURTAILED"),
        (np.nan, np.nan, 9, 2000, "UNMETERED"),
    ],
)
def test_each_operating_state_is_recognised(earlier, power, wind, limit, state):
    values = np.array([*[[earlier, 9, 2000]] * 12, [power, wind, limit]], float)
    block = Block(np.arange(13) * 10 * MINUTE, ("power_kw", "wind_speed_ms", "power_limit_kw"), values)
    assert OperatingStateFilter().classify(block, 2000)[0][-1] == OperatingState[state]


def test_a_learned_rating_ignores_a_spike_of_the_meter():
    power = np.tile(np.repeat([500.0, 2000.0], 72), 6)
    power[300] = 90_000
    block = Block(np.arange(len(power)) * HOUR // 6, ("power_kw",), power[:, None])
    assert OperatingStateFilter().classify(block, None)[1][-1] == pytest.approx(1, abs=0.01)


def symptom(size, severity="warning", channel="a"):
    return Symptom(channel, "level", "step", 0, 0.0, size, 1.0, severity, np.zeros(0))


def decided(tracker, now=0):
    """Return the statuses that are due, and record each finding as a monitor would."""
    statuses = []
    for alarm, status in tracker.decide(lambda symptom: (abs(symptom.size),), POLICY, now):
        lead = alarm.symptoms[0]
        alarm.finding = FindingState(lead.kind, lead.channel, 0, 0.0, lead.size, "K", lead.severity)
        statuses.append((lead.channel, status))
    return statuses


def test_a_candidate_must_be_large_enough_on_two_runs_in_a_row_unless_it_is_urgent():
    tracker, runs = AlarmTracker(), [[symptom(5)], [symptom(0.5)], [symptom(5)], [symptom(5)], [symptom(20)]]
    assert [len(tracker.confirm(run, POLICY, lambda c: c.size > 10)) for run in runs] == [0, 0, 0, 1, 1]


def test_an_alarm_is_revised_and_cleared_only_by_large_changes():
    tracker, statuses = AlarmTracker(), []
    tracker.add(fault := symptom(6), lambda *_: False, 0)
    for size in (6, 7, 5, 12, 7, 3.9):
        fault.measure(size, "warning", DAY, still_matters=False)
        statuses.append([status for _, status in decided(tracker)])
    assert statuses == [["raised"], [], [], ["revised"], [], ["cleared"]]


def test_an_alarm_is_led_by_its_worst_symptom_and_lasts_until_the_last_one_ends():
    tracker, first, second = AlarmTracker(), symptom(4), symptom(12, "critical", "b")
    tracker.add(first, lambda *_: True, 0)
    assert decided(tracker) == [("a", "raised")]
    tracker.add(second, lambda *_: True, 0)
    assert decided(tracker) == [("b", "revised")]
    second.measure(0, "info", DAY, still_matters=False)
    assert decided(tracker) == []
    first.measure(0, "info", DAY, still_matters=False)
    assert decided(tracker) == [("b", "cleared")]


@pytest.mark.parametrize(("severity", "later"), [("info", [("a", "settled")]), ("warning", [])])
def test_only_an_info_alarm_settles_with_time(severity, later):
    tracker = AlarmTracker()
    tracker.add(symptom(3, severity), lambda *_: False, 0)
    assert [decided(tracker), decided(tracker, 10 * DAY)] == [[("a", "raised")], later]
