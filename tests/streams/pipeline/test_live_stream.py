"""Clock errors, commands and backfills on one turbine's stream. Each test also restores from a checkpoint often."""

import msgspec
import numpy as np
import pytest

from connectors.contract.commands import (
    Acceptance,
    BackfillEnd,
    BackfillRows,
    BackfillStart,
    Reset,
    ResetScope,
)
from connectors.contract.events import Event
from connectors.contract.messages import Refused
from connectors.contract.samples import Block
from connectors.contract.times import DAY, HOUR, SECOND, from_rfc3339, rfc3339
from connectors.farm_file.farm import Farm
from connectors.simulators.farm import simulate_farm
from connectors.simulators.rig import simulate_rig
from streams.monitors.condition.monitor import ConditionMonitor
from streams.monitors.findings import is_open
from streams.monitors.registry import Monitors
from streams.pipeline.live_stream import LiveState, LiveStream
from streams.pipeline.replay import replay
from streams.pipeline.stored_stream import StoredStream
from streams.pipeline.turbine_stream import TurbineStream
from tests.harness.data import START, eventful_farm

MONITORS = Monitors(Farm())
SLOW = eventful_farm(turbines=1, days=220)["T00"][: 160 * 4]
"""Four rows a day. Its gear oil is hot from day 45 to about day 65, and again from day 142."""
FAST = simulate_farm(turbines=1, days=1, step_s=8, seed=0).turbines["T01"]


def days(first, stop):
    return SLOW[first * 4 : stop * 4]


def shifted(block, by):
    return Block(block.times + by, block.channels, block.values)


def open_findings(events):
    latest = {event.data.finding: event.data for event in events}
    return {finding for finding, data in latest.items() if is_open(data.status)}


def analyzed(block):
    return replay(MONITORS, {"T00": block}).events()


class Turbine:
    """Drives a live stream as a partition does, with a checkpoint and a restore after each call."""

    def __init__(self, source="scada"):
        self.source = source
        self.live = LiveStream(TurbineStream(MONITORS, source, "T00"))
        self.outputs, self.offset, self.now_ms = [], 0, 1_000_000

    def restart(self):
        self.outputs += self.live.stream.catch_up()
        stream, state, cold_states = self.live.stored()
        stream, state = msgspec.msgpack.decode(
            msgspec.msgpack.encode((stream, state)), type=tuple[StoredStream, LiveState]
        )
        self.live = LiveStream(TurbineStream(MONITORS, self.source, "T00"))
        assert self.live.restore(stream, state, cold_states) == []

    def send(self, block):
        for row in block.rows():
            self.now_ms += 10
            self.live.offer(row, self.now_ms, self.now_ms, self.outputs)
        self.restart()
        return self

    def execute(self, command):
        self.offset += 1
        self.live.execute(command, self.offset, self.now_ms, self.outputs)
        self.restart()

    def start_backfill(self, block, run="a", digest="files", first=None):
        self.execute(BackfillStart("T00", run, digest, int(block.times[0]) if first is None else first))
        for number, part in enumerate((block[: len(block) // 2], block[len(block) // 2 :])):
            columns = dict(zip(part.channels, part.values.T.tolist(), strict=True))
            self.execute(BackfillRows("T00", run, number, part.times.tolist(), columns))

    def backfill(self, block, run="a", digest="files", first=None):
        self.start_backfill(block, run, digest, first)
        self.execute(BackfillEnd("T00", run, digest, 2))

    @property
    def events(self):
        return [output for output in self.outputs if isinstance(output, Event)]

    def status(self, monitor="quality"):
        return next(s for s in self.live.statuses("gustline.scada", 0) if s.monitor == monitor)


@pytest.mark.parametrize(
    ("times", "reason"),
    [(np.full(40, SLOW.times[159]), "stuck"), (SLOW.times[160:200] - 9000 * DAY, "late")],
    ids=["stuck", "fallen back"],
)
def test_rows_from_a_wrong_clock_do_not_delay_silence_and_their_cause_is_reported(times, reason):
    turbine = Turbine().send(days(0, 40))
    before = turbine.status()
    turbine.send(Block(times, SLOW.channels, days(40, 50).values))
    (discard,) = turbine.status().discards
    assert (discard.reason, turbine.status().silent_at) == (reason, before.silent_at)
    assert discard.cause in turbine.status("condition").detail
    assert "clock" in discard.remedy
    assert turbine.send(days(50, 53)).status().discards == []


@pytest.mark.parametrize("error", [23 * HOUR, 3653 * DAY], ids=["23 hours", "ten years"])
@pytest.mark.parametrize("rows_ahead", [8, 450], ids=["for a minute", "for an hour"])
def test_watching_resumes_when_a_clock_that_ran_ahead_returns(error, rows_ahead):
    returned = 1000 + rows_ahead
    turbine = Turbine().send(FAST[:1000]).send(shifted(FAST[1000:returned], error))
    turbine.send(FAST[returned : returned + 25])
    assert turbine.status().last_sample == rfc3339(int(FAST.times[returned + 24]))
    turbine.send(FAST[returned + 25 : 4000])
    assert (open_findings(turbine.events), turbine.status().discards) == (set(), [])
    if rows_ahead == 8:
        assert turbine.events == []


def test_a_fault_is_still_found_after_a_clock_was_years_ahead_for_days():
    turbine = Turbine().send(days(0, 38)).send(shifted(days(38, 41), 3653 * DAY)).send(days(41, 58))
    (finding,) = (e.data for e in turbine.events if e.data.finding in open_findings(turbine.events))
    assert (finding.kind, finding.channel) == ("step", "gear_oil_temp_c")


def test_a_buffered_day_that_arrives_late_is_a_warning_until_it_is_backfilled():
    turbine = Turbine().send(FAST[:1000]).send(FAST[6000:6450]).send(FAST[1000:6000]).send(FAST[6450:6500])
    (discard,) = turbine.status().discards
    assert (discard.reason, "--backfill" in discard.remedy) == ("late", True)
    assert turbine.status().last_sample == rfc3339(int(FAST.times[6499]))
    # Kafka no longer holds the first rows, but the state from before the gap is kept.
    turbine.backfill(FAST[1000:6500])
    assert turbine.status().discards == []
    assert turbine.status("control").detail == replay(MONITORS, {"T00": FAST[:6500]}).statuses[2].detail


def test_a_backfill_gives_the_events_of_the_whole_history_and_keeps_rows_that_arrive_meanwhile():
    turbine = Turbine().send(days(130, 135))
    turbine.start_backfill(days(0, 135))
    assert turbine.send(days(135, 150)).events == []
    turbine.execute(BackfillEnd("T00", "a", "files", 2))
    assert turbine.send(days(150, 160)).events == analyzed(SLOW)
    assert len(open_findings(turbine.events)) == 1


def test_a_backfill_that_is_interrupted_or_repeated_changes_nothing():
    turbine = Turbine().send(days(150, 155))
    turbine.start_backfill(days(0, 100), "interrupted")
    turbine.backfill(days(0, 155), "whole")
    turbine.send(days(155, 160))
    before = [*turbine.outputs], turbine.status("condition")
    turbine.backfill(days(0, 160), "again")
    assert (turbine.outputs, turbine.status("condition")) == before
    assert turbine.events == analyzed(SLOW)


def test_a_second_history_repeats_no_event_and_leaves_an_accepted_finding_closed():
    turbine = Turbine().send(SLOW)
    (finding,) = open_findings(turbine.events)
    turbine.execute(Acceptance("T00", finding))
    before = turbine.events
    turbine.backfill(SLOW)
    assert turbine.events == before


def test_a_backfill_that_would_drop_what_was_seen_live_is_refused():
    turbine = Turbine().send(days(100, 160))
    before = turbine.status("condition")
    with pytest.raises(Refused, match="would make the monitors forget"):
        turbine.backfill(Block.joined([days(0, 100), days(150, 160)]))
    assert turbine.status("condition") == before


def test_a_backfill_with_a_part_missing_is_refused():
    turbine = Turbine().send(days(150, 155))
    turbine.start_backfill(days(0, 155))
    with pytest.raises(Refused, match="part 2 of the backfill is missing"):
        turbine.execute(BackfillEnd("T00", "a", "files", 3))
    assert turbine.events == []


def bearing_that_is_replaced_and_then_heats():
    block = eventful_farm(turbines=1, days=160)["T00"]
    day = (block.times - START) // DAY
    noise = np.random.default_rng(1).normal(0, 0.5, len(block))
    block.values[:, 1] = 50 + block.values[:, 0] / 2 + noise - 6 * ((day >= 60) & (day < 100))
    return block


@pytest.mark.parametrize(
    "scope", [ResetScope(channel="gear_oil_temp_c"), ResetScope(monitor="condition"), ResetScope()]
)
def test_after_a_reset_a_new_part_that_heats_to_the_old_level_is_a_warning(scope):
    block = bearing_that_is_replaced_and_then_heats()
    turbine = Turbine().send(block[: 61 * 4])
    turbine.execute(Reset("T00", scope))
    (event,) = turbine.send(block[61 * 4 : 120 * 4]).events
    assert (event.data.status, event.data.severity, event.data.channel) == (
        "raised",
        "warning",
        "gear_oil_temp_c",
    )
    assert abs(from_rfc3339(event.data.onset) - START - 100 * DAY) <= DAY


def test_a_backfill_does_not_bring_back_a_part_that_was_reset():
    block = bearing_that_is_replaced_and_then_heats()
    turbine = Turbine().send(block[55 * 4 : 61 * 4])
    turbine.execute(Reset("T00", ResetScope(channel="gear_oil_temp_c")))
    turbine.send(block[61 * 4 : 120 * 4]).backfill(block[: 120 * 4])
    finding = turbine.events[-1].data
    assert open_findings(turbine.events) == {finding.finding}
    assert (finding.severity, finding.after > finding.before) == ("warning", True)


def test_a_full_reset_settles_findings_and_the_same_rows_then_raise_new_ones():
    turbine = Turbine().send(days(0, 55))
    turbine.execute(Reset("T00", ResetScope()))
    raised, settled, again = turbine.send(days(0, 55)).events
    assert [event.data.status for event in (raised, settled, again)] == ["raised", "settled", "raised"]
    assert raised.data.finding == settled.data.finding != again.data.finding


@pytest.mark.parametrize("scope", [ResetScope(monitor="structure"), ResetScope(channel="hub_temp_c")])
def test_a_reset_of_something_that_the_stream_lacks_is_refused(scope):
    with pytest.raises(Refused, match=scope.monitor or scope.channel):
        Turbine().send(days(0, 5)).execute(Reset("T00", scope))


def gear_oil_at(levels):
    """`levels` gives the gear oil's departure from normal, in K, from each of some days on."""
    block = bearing_that_is_replaced_and_then_heats()
    day = (block.times - START) // DAY
    block.values[:, 1] += 6 * ((day >= 60) & (day < 100))
    block.values[:, 1] += np.array([0, *levels.values()])[np.searchsorted([*levels], day, "right")]
    return block


def test_a_backfill_repeats_an_acceptance_at_its_time():
    block = gear_oil_at({50: -6, 110: 0})
    turbine = Turbine().send(block[: 62 * 4])
    turbine.execute(Acceptance("T00", *open_findings(turbine.events)))
    before = turbine.send(block[62 * 4 : 130 * 4]).events
    assert (before[-1].data.status, before[-1].data.severity) == ("raised", "warning")
    turbine.backfill(block[: 130 * 4])
    assert turbine.events == before


def test_a_fault_that_a_wrong_history_settled_is_raised_again_by_the_right_one():
    block = gear_oil_at({60: 6, 100: 0})
    turbine = Turbine().send(block[: 80 * 4])
    turbine.backfill(gear_oil_at({})[: 80 * 4], "a", "wrong")
    turbine.backfill(block[: 80 * 4], "b", "right")
    turbine.backfill(block[: 80 * 4], "c", "right, and exported again")
    raised, settled, again, cleared = turbine.send(block[80 * 4 :]).events
    assert (settled.id, cleared.id) == (f"{raised.data.finding}/2", f"{again.data.finding}/2")
    assert (again.data.status, cleared.data.status) == ("raised", "cleared")
    assert again.data.finding != raised.data.finding


def test_a_history_does_not_raise_again_what_an_earlier_release_closed():
    (finding,) = open_findings(analyzed(days(0, 55)))
    turbine = Turbine().send(days(50, 55))
    turbine.execute(BackfillStart("T00", "z", "other", START, {finding: True}))
    turbine.backfill(days(0, 55))
    assert turbine.events == []


def test_a_history_that_covers_everything_is_used_whole_even_if_it_fills_a_gap():
    live = Block.joined([days(0, 150), days(153, 156)]).only(("power_kw", "ambient_temp_c"))
    turbine = Turbine().send(live)
    turbine.backfill(days(0, 156), first=int(SLOW.times[4]))
    assert open_findings(turbine.events) == open_findings(analyzed(days(0, 156))) != set()


def test_a_buffer_that_drains_just_after_an_outage_is_not_taken_for_a_returned_clock():
    turbine = Turbine().send(FAST[:1000])
    for fresh, late in [(FAST[6000:6040], FAST[1000:1100]), (FAST[6040:6041], FAST[1100:1200])]:
        turbine.now_ms = int(fresh.times[-1]) // 1000
        turbine.send(fresh).send(late)
    assert turbine.status().last_sample == rfc3339(int(FAST.times[6040]))
    assert [discard.reason for discard in turbine.status().discards] == ["late"]


def test_a_second_producer_that_lags_is_a_warning_although_rows_are_accepted():
    turbine = Turbine()
    for row in range(15, 60):
        turbine.send(FAST[row : row + 1].only(("power_kw",)))
        turbine.send(FAST[row - 15 : row - 14].only(("gear_oil_temp_c",)))
    assert [
        discard.reason for discard in turbine.send(FAST[60:61].only(("power_kw",))).status().discards
    ] == ["late"]


def test_a_monitor_that_was_reset_does_not_claim_to_lack_its_channels():
    turbine = Turbine().send(days(0, 40))
    turbine.execute(Reset("T00", ResetScope()))
    assert turbine.status("condition").activity == "learning"


def test_a_monitor_whose_finding_was_accepted_does_not_claim_to_lack_its_channels():
    rig = Turbine("rig").send(simulate_rig(2, np.repeat([0, 0.5], 6000))[:9000])
    rig.execute(Acceptance("T00", *open_findings(rig.events)))
    assert not open_findings(rig.events)
    assert rig.status("actuator").activity == "learning"


def fail(*arguments):
    raise ZeroDivisionError("planted")


@pytest.mark.parametrize("method", ["accept", "forget"])
def test_a_finding_is_closed_even_if_its_monitor_raises(method, monkeypatch):
    turbine = Turbine().send(days(0, 55))
    (finding,) = open_findings(turbine.events)
    monkeypatch.setattr(ConditionMonitor, method, fail)
    reset = Reset("T00", ResetScope(channel="gear_oil_temp_c"))
    turbine.execute(Acceptance("T00", finding) if method == "accept" else reset)
    assert [event.id for event in turbine.events] == [f"{finding}/1", f"{finding}/2"]
    assert turbine.events[-1].data.status == "settled"
    assert turbine.status("condition").activity == "set-aside"


def test_a_monitor_that_raises_when_discarding_bad_data_is_set_aside(monkeypatch):
    monkeypatch.setattr(ConditionMonitor, "discard", fail)
    block = FAST[FAST.times < FAST.times[0] + 20 * 3600 * SECOND]
    block.values[1000:, block.channels.index("gear_oil_temp_c")] = 55.123
    turbine = Turbine().send(block)
    assert "frozen" in {event.data.kind for event in turbine.events}
    assert turbine.status("condition").activity == "set-aside"
    assert turbine.status("control").activity != "set-aside"
