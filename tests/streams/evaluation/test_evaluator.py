"""The rules of the score, on constructed events."""

import numpy as np
import pytest

from connectors.contract.events import Event, Finding
from connectors.contract.samples import Block
from connectors.contract.times import DAY, rfc3339
from connectors.files.logbook import Entry
from streams.evaluation.evaluator import Extent, days_with_data, evaluation_of, with_turbines

EXTENTS = {name: Extent((0, 1000 * DAY - 1), 1000, ("gear_oil_temp_c",)) for name in ("T1", "T2")}


def event(day, status="raised", severity="warning", finding="a", monitor="condition"):
    data = Finding(
        **{"finding": finding, "revision": 1, "status": status, "monitor": monitor, "kind": "step"},
        **{"turbine": "T1", "channel": "gear_oil_temp_c", "onset": rfc3339(0), "end": None, "before": 0},
        **{"after": 5, "unit": "K", "severity": severity, "summary": "", "evidence": {}},
    )
    return Event(id="", source="", type="", subject="T1", time=rfc3339(day * DAY), data=data)


def entry(day, turbine="T1", component="", sheet="log"):
    return Entry(day * DAY, turbine, component, "", sheet)


def leads(events, *days):
    result = evaluation_of(events, [entry(day) for day in days], EXTENTS, 60)
    return [scored.any_channel and scored.any_channel.lead_days for scored in result.entries]


def test_a_warning_counts_once_from_when_it_first_was_one():
    events = [event(90, severity="info"), event(100, "revised"), event(105, "revised", "critical")]
    assert leads(events, 95, 110, 400) == [None, 10, 300]
    assert len(evaluation_of(events, [], EXTENTS, 60).warnings) == 1


def test_a_closed_warning_counts_within_the_window_and_a_retracted_one_only_while_open():
    assert leads([event(100), event(110, "cleared")], 105, 160, 161) == [5, 60, None]
    assert leads([event(100), event(110, "retracted")], 105, 111) == [5, None]


def test_the_lead_is_that_of_the_earliest_warning():
    assert leads([event(100), event(108, finding="b")], 110) == [10]


def test_quality_warnings_are_counted_apart():
    result = evaluation_of([event(100, monitor="quality")], [entry(110)], EXTENTS, 60)
    assert (result.any_channel.preceded, result.warnings, result.quality_warnings) == (0, [], 1)


def test_a_match_needs_the_same_turbine_and_the_second_score_the_same_component():
    entries = [entry(110, "T2", "Gearbox"), entry(110, "T1", "Gearbox"), entry(110, "T1", "Yaw"), entry(110)]
    result = evaluation_of([event(100)], entries, EXTENTS, 60)
    assert (result.any_channel.preceded, result.any_channel.entries) == (3, 4)
    assert (result.same_component.preceded, result.same_component.entries) == (1, 3)


def test_chance_is_the_share_of_the_time_that_warnings_cover():
    brief = evaluation_of([event(100), event(110, "cleared")], [entry(105)], EXTENTS, 60).any_channel
    assert brief.chance_mean == brief.chance_at_least == pytest.approx(0.061)
    constant = evaluation_of([event(0)], [entry(105), entry(700)], EXTENTS, 60).any_channel
    assert (constant.preceded, constant.chance_mean, constant.chance_at_least) == (2, 2, 1)


def test_days_without_values_and_excluded_days_are_not_counted():
    block = Block(np.array([0, 1, DAY, 5 * DAY, 9 * DAY]), ("power_kw",), np.c_[[1, 1, np.nan, 1, 1]])
    assert days_with_data([block], [(9 * DAY, 10 * DAY)]) == 2


def test_turbines_are_found_in_any_case_or_from_the_sheet_or_as_the_only_one():
    entries = [entry(1, "t1"), entry(1, None, sheet="T2"), entry(1, "T9")]
    assert [e.turbine for e in with_turbines(entries, EXTENTS, "log")] == ["T1", "T2", "T9"]
    assert with_turbines([entry(1, None)], ["T1"], "log") == [entry(1)]
