"""The quality monitor, which reports bad data as findings and masks it for the other monitors."""

import functools
import itertools
from collections.abc import Iterator, Set
from typing import Any, ClassVar

import msgspec
import numpy as np

from connectors.contract.channels import Source, source_of
from connectors.contract.events import Event
from connectors.contract.samples import Block
from connectors.contract.times import DAY, NEVER, SECOND, rfc3339
from connectors.farm_file.settings import Settings
from detectors.arrays import Floats, Ints
from streams.monitors.findings import EventPayload, FindingState, Reporter, rounded
from streams.monitors.interface import CurrentStatus, OfflineResult, Output, Snapshot, TurbineContext
from streams.monitors.quality.checks import (
    CHANNEL_RECORD,
    FROZEN,
    GAP,
    MIN_GAP_STEPS,
    OUT_OF_RANGE,
    VALID,
    check_rows,
    earliest_decision,
    is_empty,
    new_records,
)
from streams.monitors.quality.profiles import mask_invalid, profile_of, profile_table
from streams.monitors.quality.sentences import summary_of
from streams.monitors.quality.settings import QualitySettings
from streams.monitors.serialization import Unpacker, pack

_KINDS = {FROZEN: "frozen", OUT_OF_RANGE: "out-of-range", GAP: "gap"}
_ROUTINE_GAP_COUNT, _ROUTINE_GAP_WINDOW = 3, 30 * DAY
"""Gaps are routine for a turbine that has had this many within this time, in microseconds."""


class _State(msgspec.Struct, array_like=True):
    """The monitor's checkpointed state, which is stored by position.

    `findings` is keyed by channel, or by topic for all channels. An accepted finding stays there, settled, until
    its channel is valid again. `gaps` holds the end time and the length of the topic's latest gaps.
    """

    channels: tuple[str, ...] = ()
    records: bytes = b""
    findings: dict[str, FindingState] = {}
    gaps: list[tuple[int, int]] = []
    due: int = NEVER


_unpack = Unpacker(_State)


class QualityMonitor:
    """Checks the data on the SCADA topic. It implements `Monitor`, and subclasses adapt it to the other topics.

    `min_fault_s` is how many seconds a channel must be frozen or out of range to raise a finding, and `min_gap_s`
    how many it must be missing. The `patience` setting multiplies both.
    """

    name: ClassVar[str] = "quality"
    source: ClassVar[Source] = "scada"
    settings_type: ClassVar[type[Settings]] = QualitySettings
    min_fault_s: ClassVar[float] = 6000.0
    min_gap_s: ClassVar[float] = 3 * 3600.0

    def __init__(self, turbine: TurbineContext, settings: QualitySettings) -> None:
        self._reporter, self._ratings = Reporter(turbine, self.name), turbine.ratings
        self._min_durations = self.min_fault_s * settings.patience, self.min_gap_s * settings.patience
        self._ranges = tuple(settings.ranges.items())
        self._state, self._records = _State(), new_records(1)
        # Each entry is a time and the channels that are rejected from then on.
        self._rejections: list[tuple[int, frozenset[str]]] = [(NEVER, frozenset())]

    @property
    def due(self) -> int:
        """The earliest sample time at which a channel's classification could change."""
        return self._state.due

    def _profiles(self, channels: tuple[str, ...]) -> Floats:
        return profile_table(channels, self.source, self._ratings.rated_power_kw, self._ranges)

    def take(self, block: Block) -> list[Output]:
        """Check the samples, and return the events of the findings that they raise or clear."""
        state, row = self._state, 0
        outputs: list[Output] = []
        while row < len(block):
            stop = self._add_new_channels(block, row)
            if not is_empty(block.values[row]):
                outputs += self._report_topic_gap(int(block.times[row]))
            columns, related, _ = _columns(block.channels, state.channels, self.source)
            rows = block.times[:stop], block.values[:stop], row, columns, related
            row, has_changed = check_rows(
                *rows, self._profiles(state.channels), self._records, *self._min_durations
            )
            if has_changed:
                outputs += self._update_findings(int(block.times[row - 1]))
        if len(block):
            state.due = earliest_decision(self._records, self._profiles(state.channels), *self._min_durations)
        return outputs

    def _add_new_channels(self, block: Block, row: int) -> int:
        """Add the channels whose first value is in `row`, and return the next row in which a new channel starts."""
        state, stop = self._state, len(block)
        for name in _columns(block.channels, state.channels, self.source)[2]:
            known = ~np.isnan(block.values[row:, block.channels.index(name)])
            if known[0]:
                state.channels = tuple(sorted((*state.channels, name)))
                self._records = np.insert(self._records, 1 + state.channels.index(name), new_records(1))
            elif known.any():
                stop = min(stop, row + int(known.argmax()))
        return stop

    def _report_topic_gap(self, now: int) -> list[Output]:
        """Report a gap in the whole topic, if the row at `now` ends one.

        A monitor only runs when samples arrive, so the finding is both raised and cleared at the gap's end.
        """
        topic, state = self._records[0], self._state
        last, step_s = int(topic["last"]), float(topic["step"])
        if step_s <= 0 or now - last < self._min_durations[1] * SECOND:
            return []
        length = now - last - self._ratings.excluded_within(last, now)
        if length < max(self._min_durations[1], MIN_GAP_STEPS * step_s) * SECOND:
            return []
        earlier, state.gaps = state.gaps, [*state.gaps[1 - _ROUTINE_GAP_COUNT :], (now, length)]
        # Some sites log only while they produce power. Where gaps are routine, only an unusually long one counts.
        is_routine = len(earlier) == _ROUTINE_GAP_COUNT and last - earlier[0][0] < _ROUTINE_GAP_WINDOW
        if is_routine and length < max(
            3 * max(past for _, past in earlier), 16 * self._min_durations[1] * SECOND
        ):
            return []
        finding = FindingState(
            "gap", self.source, last + round(step_s * SECOND), step_s, length / SECOND, "s", "info"
        )
        return [self._report(finding, now), self._report(finding, now, end=now)]

    def _update_findings(self, now: int) -> list[Output]:
        """Raise or clear a finding for each channel whose classification has changed."""
        state = self._state
        outputs: list[Output] = []
        for name, record in zip((self.source, *state.channels), self._records, strict=True):
            if record["quality"] == VALID and name in state.findings:
                if (finding := state.findings.pop(name)).status != "settled":
                    outputs.append(self._report(finding, now, record, int(record["since"])))
            elif record["quality"] != VALID and name not in state.findings:
                kind, unit = _KINDS[int(record["quality"])], profile_of(name).unit
                onset = int(record["last"] + record["step"] * SECOND if kind == "gap" else record["since"])
                before = float(np.nan_to_num(record["value"]))
                after = float(record["anchor"]) if kind == "out-of-range" else before
                state.findings[name] = FindingState(kind, name, onset, before, after, unit, "warning")
                outputs.append(self._report(state.findings[name], now, record))
        self._rejections.append((now, self._rejected()))
        return outputs

    def _rejected(self) -> frozenset[str]:
        """Return the channels that are hidden from the other monitors."""
        findings = self._state.findings
        if self.source in findings:
            return frozenset(self._state.channels)
        return frozenset(name for name, finding in findings.items() if finding.kind != "gap")

    def _report(self, finding: FindingState, now: int, record: Any = None, end: int | None = None) -> Output:
        """Return the event that raises a finding or, if `end` is given, the one that clears it."""
        evidence: dict[str, Any] = {"time": [rfc3339(finding.onset), rfc3339(now if end is None else end)]}
        if record is not None and record["low"] <= record["high"]:
            evidence["usual"] = [rounded(float(record[edge])) for edge in ("low", "high")]
        payload = EventPayload(summary_of(finding, finding.channel == self.source, end), evidence, end)
        return self._reporter.report(finding, "raised" if end is None else "cleared", now, payload)

    def split_by_rejected_channels(self, block: Block) -> Iterator[tuple[frozenset[str], Block]]:
        """Split the block that was just passed to `take` wherever the set of rejected channels changes.

        Yields the channels that are newly rejected at each part's first row, and the part. Invalid values and
        rejected channels are NaN in it.
        """
        rejections, self._rejections = self._rejections, self._rejections[-1:]
        values: Any = mask_invalid(block.values, self._profiles(block.channels))
        if len(rejections) == 1 and not rejections[0][1]:
            yield frozenset(), Block(block.times, block.channels, values)
            return
        starts = [0, *block.times.searchsorted([time for time, _ in rejections[1:]]).tolist(), len(block)]
        earlier = rejections[0][1]
        for (_, rejected), (start, stop) in zip(rejections, itertools.pairwise(starts), strict=True):
            part = np.where([name in rejected for name in block.channels], np.nan, values[start:stop])
            yield rejected - earlier, Block(block.times[start:stop], block.channels, part)
            earlier = rejected

    def withhold(self, channel: str, outputs: list[Output], since: int) -> list[Output]:
        """Return `outputs` without the `frozen` finding raised on `channel` at `since`, which another explains.

        Like an accepted finding, it then gives no further event, and its channel stays rejected.
        """
        events = [output for output in outputs if isinstance(output, Event)]
        raised = channel, "frozen", "raised", rfc3339(since)
        withheld = {
            e.data.finding for e in events if (e.data.channel, e.data.kind, e.data.status, e.time) == raised
        }
        for finding in self._state.findings.values():
            if finding.finding in withheld:
                finding.status = "settled"
        return [out for out in outputs if not (isinstance(out, Event) and out.data.finding in withheld)]

    def status(self) -> CurrentStatus:
        """Return the rejected channels or, if there are none, the number of channels that are checked."""
        state = self._state
        if not state.channels:
            return CurrentStatus("lacking", f"needs a {self.source} channel")
        rejected = ", ".join(sorted(self._rejected()))
        return CurrentStatus(
            "watching", f"rejects {rejected}" if rejected else f"{len(state.channels)} channels"
        )

    def snapshot(self) -> Snapshot:
        """Serialize the state. It is small, so all of it is hot state."""
        self._state.records = self._records.tobytes()
        return Snapshot(pack(self._state))

    def restore(self, snapshot: Snapshot) -> None:
        """Replace the state with a snapshot."""
        self._state = _unpack(snapshot.hot)
        self._records = np.frombuffer(self._state.records, CHANNEL_RECORD).copy()
        # The circuit breaker may roll back to the middle of a block. `split_by_rejected_channels` still needs the
        # rejections from before that point.
        last = int(self._records["last"][0]) if self._records["step"][0] >= 0 else NEVER
        self._rejections = [rejection for rejection in self._rejections if rejection[0] <= last]
        if self._rejections[-1][1] != self._rejected():
            self._rejections = [(NEVER, self._rejected())]

    def forget(self, channels: Set[str], now: int) -> list[Output]:
        """Reset the records of these channels, and settle their findings."""
        state = self._state
        self._records[[False, *(name in channels for name in state.channels)]] = new_records(1)
        findings = [state.findings.pop(name) for name in sorted(channels) if name in state.findings]
        self._rejections = [(NEVER, self._rejected())]
        return self._reporter.forgotten(findings, now)

    def discard(self, channels: Set[str]) -> None:
        """Do nothing, since this monitor is the one that rejects channels."""

    def accept(self, finding: str, now: int) -> list[Output]:
        """Settle the finding with this ID. Its channel stays rejected until its data is valid again."""
        findings = self._state.findings.values()
        return [
            self._reporter.accepted(c, now)
            for c in findings
            if c.finding == finding and c.status != "settled"
        ]

    def history(self, block: Block) -> list[OfflineResult]:
        """Return no results, since this monitor has no offline method."""
        return []


class StructureQuality(QualityMonitor):
    """Checks the tower and blade loads on the structure topic."""

    source, min_fault_s, min_gap_s = "structure", 120.0, 600.0


class GeneratorQuality(QualityMonitor):
    """Checks the electrical signals on the generator topic."""

    source, min_fault_s, min_gap_s = "generator", 0.5, 10.0


class RigQuality(QualityMonitor):
    """Checks the actuator signals on the rig topic."""

    source, min_fault_s, min_gap_s = "rig", 10.0, 10.0


@functools.lru_cache(maxsize=1024)
def _columns(
    in_block: tuple[str, ...], known: tuple[str, ...], source: Source
) -> tuple[Ints, Ints, list[str]]:
    """Return the `columns` and `related` arguments of `check_rows`, and the block's channels that are new."""

    def record_of(*names: str) -> int:
        return next((1 + known.index(name) for name in names if name in known), 0)

    speed = record_of("generator_speed_rpm", "rotor_speed_rpm")
    return (
        np.array([in_block.index(name) if name in in_block else -1 for name in known], np.int64),
        np.array([record_of("power_kw"), speed, record_of("wind_speed_ms"), record_of("reference")]),
        [name for name in in_block if name not in known and source_of(name) == source],
    )
