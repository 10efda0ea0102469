"""A group's stream: the closing of days, late and repeated messages, commands and failures."""

import random
from datetime import timedelta

import msgspec
import pytest

from connectors.contract.daily import DayClosed, ForwardedCommand, decode_summary
from connectors.farm_file.farm import Farm
from streams.monitors.performance.candidates import Search
from streams.monitors.registry import Monitors
from streams.pipeline.forwarding import Origin
from streams.pipeline.group_stream import GroupStream
from streams.pipeline.replay import replay
from tests.harness.data import changed, less_power, neighbours

MONITORS = Monitors(Farm())


@pytest.fixture(scope="module")
def days():
    """Each day's summaries of five turbines. N01 loses power from day 40 on, and N02's oil is always hot."""
    farm = neighbours(5, 121)
    farm["N01"] = changed(farm["N01"], "power_kw", less_power(8), 40)
    farm["N02"] = changed(farm["N02"], "gear_oil_temp_c", lambda oil: oil + 15)
    summaries = [decode_summary(message) for _, _, message in replay(MONITORS, farm).summaries]
    return [summaries[first : first + 5] for first in range(0, len(summaries), 5)]


def feed(group, *batches):
    """Add each batch of summaries, close what is then due, and return the events."""
    events = []
    for batch in batches:
        for summary in batch:
            group.add(summary)
        events += [event for day in group.closable_days() for event in group.close(DayClosed("farm", day))]
    return events


def new_group():
    return GroupStream(MONITORS, "farm")


def flat(days, only=None):
    return [summary for day in days for summary in day if only is None or summary.turbine in only]


def outline(events):
    return [(event.subject, event.data.kind, event.data.status) for event in events]


HOT, LOSS = ("N02", "hotter-than-peers", "raised"), ("N01", "power-loss", "raised")


def test_the_events_depend_neither_on_the_order_of_arrival_nor_on_repeats_nor_on_checkpoints(days):
    expected = feed(new_group(), *days)
    assert outline(expected) == [HOT, LOSS]
    shuffled = flat(days) * 2
    random.Random(0).shuffle(shuffled)
    assert feed(new_group(), shuffled) == expected
    group, events = new_group(), []
    for day in days:
        events += feed(group, day)
        group = GroupStream(MONITORS, "farm", group.stored())
    assert events == expected


def test_the_findings_do_not_depend_on_the_names(days):
    renamed = [[msgspec.structs.replace(s, turbine=str(9 - int(s.turbine[1:]))) for s in day] for day in days]
    summaries = ([(e.time, e.data.summary) for e in feed(new_group(), *own)] for own in (days, renamed))
    assert next(summaries) == next(summaries)


def test_a_day_closes_when_most_turbines_are_a_day_past_it(days):
    group = new_group()
    feed(group, *days[:10])
    for count, summary in enumerate(days[10], 1):
        group.add(summary)
        assert group.closable_days() == [days[9][0].day] * (count >= 3)


def test_a_silent_majority_is_waited_for_only_a_few_days(days):
    group = new_group()
    feed(group, *days[:10])
    for summary in flat(days[10:15], {"N00"}):
        assert group.closable_days() == []
        group.add(summary)
    assert group.closable_days()[-1] == days[13][0].day


def test_one_summary_from_a_wrong_clock_closes_nothing(days):
    group = new_group()
    feed(group, *days[:10], [days[100][0]])
    assert [group.add(summary) for summary in days[10]] == ["timely"] * 5


def test_a_clock_that_was_a_year_ahead_for_a_week_does_not_stop_the_group(days):
    ahead = [[msgspec.structs.replace(s, day=s.day + timedelta(365))] for s in flat(days[30:37], {"N04"})]
    others = flat(days[30:37], {"N00", "N01", "N02", "N03"})
    assert outline(feed(new_group(), *days[:30], others, *ahead, *days[37:60])) == [HOT, LOSS]


def test_a_turbine_that_is_always_late_is_still_compared_and_counted(days):
    others = {"N00", "N02", "N03", "N04"}
    batches = [
        flat(days[n : n + 1], others) + flat(days[max(n - 6, 0) : max(n - 5, 0)], {"N01"}) for n in range(80)
    ]
    group = new_group()
    assert outline(feed(group, *batches)) == [HOT, LOSS]
    assert "74 summaries came after their day was closed" in group.statuses("daily", 0)[1].detail


def test_history_that_comes_after_the_live_days_trains_the_monitor_at_once(days):
    group = new_group()
    assert feed(group, *days[60:64], flat(days[:60])) == []
    assert sorted(outline(feed(group, *days[64:66]))) == [LOSS, HOT]


def test_the_state_stops_growing(days):
    group = new_group()
    feed(group, *days[:95])
    size = len(group.stored())
    feed(group, *days[95:])
    assert len(group.stored()) < 1.03 * size


@pytest.mark.parametrize(
    "fields",
    [
        {"action": "accept"},
        {"action": "reset"},
        {"action": "reset", "channels": ["power_kw"]},
        {"action": "remove"},
    ],
)
def test_a_command_settles_the_finding_for_good(days, fields):
    group = new_group()
    loss = feed(group, *days[:60])[-1].data
    (event,) = group.execute(ForwardedCommand("farm", "N01", finding=loss.finding, **fields))
    assert (event.id, event.data.status) == (f"{loss.finding}/2", "settled")
    assert feed(group, *days[60:]) == []
    assert group.statuses("daily", 0)[1].activity == "watching"


def test_a_repeat_of_the_first_stage_neither_brings_a_removed_turbine_back_nor_removes_it_again(days):
    group, removal = new_group(), ForwardedCommand("farm", "N01", "remove")
    run = [(days[0][1], Origin(0, 0, 10)), (removal, Origin(0, 0, 20)), (days[1][1], Origin(0, 0, 30))]
    is_member = []
    for message, origin in run[:2] + run + run:
        (group.execute if message is removal else group.add)(message, origin)
        is_member.append("N01" in group.members)
    assert is_member == [True, False, False, False, True, True, True, True]


def test_a_group_whose_turbines_were_all_reset_takes_the_same_days_again_under_new_ids(days):
    group = new_group()
    first = feed(group, *days[:60])
    for name in list(group.members):
        group.remove(name, "an operator has reset the turbine")
    second = feed(group, *days[:60])
    assert outline(first) == outline(second) == [HOT, LOSS]
    assert not {event.id for event in first} & {event.id for event in second}


def test_a_failure_on_one_turbine_sets_only_that_one_aside(days, monkeypatch):
    candidate = Search.candidate
    monkeypatch.setattr(
        Search, "candidate", lambda self, feature: candidate(self, feature) if self.row != 2 else 1 / 0
    )
    group = new_group()
    assert outline(feed(group, *days[:60])) == [LOSS]
    assert [status.activity for status in group.statuses("daily", 0)][1:3] == ["watching", "set-aside"]
    monkeypatch.undo()
    assert outline(feed(group, *days[60:63])) == [HOT]
