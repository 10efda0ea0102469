"""The life cycle of a finding, and the format of its events."""

import json

import pytest

from connectors.contract.events import encode
from connectors.contract.times import DAY
from connectors.farm_file.farm import Ratings
from streams.monitors.findings import EventPayload, FindingState, Reporter
from streams.monitors.interface import TurbineContext

REPORTER = Reporter(TurbineContext("north ridge", "T06", Ratings()), "condition")


def events_for(*statuses, now=9 * DAY):
    state = FindingState("step", "gear_oil_temp_c", 2 * DAY, 0.1, 5.9, "K", "warning")
    return [REPORTER.report(state, status, now, EventPayload("Hot.")) for status in statuses]


def test_a_subject_holds_only_what_cloudevents_allows_and_the_data_keeps_the_name():
    name, state = "T1\r\0ü\U0001ffff", FindingState("step", "gear_oil_temp_c", 0, 0, 5, "K", "warning")
    event = Reporter(TurbineContext("farm", name, Ratings()), "condition").report(
        state, "raised", 0, EventPayload("Hot.")
    )
    assert (event.subject, event.data.turbine) == ("T1\ufffd\ufffdü\ufffd", name)


def test_an_event_is_the_cloudevent_of_the_contract():
    event = json.loads(encode(events_for("raised")[0]))
    finding = event["data"]["finding"]
    assert event == {
        **{"specversion": "1.0", "id": f"{finding}/1", "source": "gustline/north%20ridge/condition"},
        **{"type": "gustline.finding.raised", "subject": "T06", "time": "1970-01-10T00:00:00Z"},
        "datacontenttype": "application/json",
        "data": {
            **{"finding": finding, "revision": 1, "status": "raised", "monitor": "condition", "kind": "step"},
            **{"turbine": "T06", "channel": "gear_oil_temp_c", "onset": "1970-01-03T00:00:00Z", "end": None},
            **{
                "before": 0.1,
                "after": 5.9,
                "unit": "K",
                "severity": "warning",
                "summary": "Hot.",
                "evidence": {},
                "related": [],
            },
        },
    }


def test_a_finding_keeps_its_id_through_its_revisions_and_a_later_one_has_another():
    events = events_for("raised", "revised", "revised", "cleared")
    assert [event.id for event in events] == [f"{events[0].data.finding}/{n}" for n in (1, 2, 3, 4)]
    assert events_for("raised")[0].id == events[0].id != events_for("raised", now=10 * DAY)[0].id


@pytest.mark.parametrize(
    "statuses",
    [
        ["revised"],
        ["raised", "raised"],
        *(["raised", end, "revised"] for end in ("cleared", "settled", "retracted")),
    ],
)
def test_a_transition_outside_the_table_is_an_error(statuses):
    with pytest.raises(ValueError, match="cannot become"):
        events_for(*statuses)
