"""The form in which a checkpoint stores a turbine's stream, and the rebuilding of what checkpoint format 1 lacks."""

from collections.abc import Callable

import msgspec

from connectors.contract.events import Event, Finding, Severity
from connectors.contract.times import from_rfc3339
from connectors.farm_file.farm import Origins
from streams.monitors.formatting import moment_in_words
from streams.monitors.interface import NO_SALT, IdSalt
from streams.pipeline.block_buffer import BlockBufferState
from streams.pipeline.coverage import Coverage
from streams.pipeline.monitor_set import MonitorSet, StoredMonitors
from streams.pipeline.reorder_buffer import StoredReorderBuffer
from streams.pipeline.restore_points import RestorePoints


class StoredStream(msgspec.Struct, array_like=True):
    """A stream's hot state: everything that a checkpoint stores apart from the cold states.

    `origins` records how the farm file mapped columns to the channels, so that a change can be detected.
    Checkpoint format 1 ends with `open_findings`, and later formats leave that field empty.
    """

    reorder_buffer: StoredReorderBuffer
    block_buffer: BlockBufferState
    origins: Origins
    monitors: StoredMonitors
    last_message_ms: int | None
    open_findings: dict[str, tuple[str, Severity]] = {}
    coverage: Coverage | None = None
    restore_points: RestorePoints = msgspec.field(default_factory=RestorePoints)
    rows: int = 0
    salt: IdSalt = NO_SALT


def coverage_of_format_1(stream: StoredStream) -> Coverage:
    """Return the span of the rows that the reorder buffer remembers having released."""
    released = stream.reorder_buffer.released
    return Coverage(released[0], released[-1], has_earlier=True) if released else Coverage()


def open_findings_of_format_1(
    stream: StoredStream, cold_states: dict[str, bytes], untrained: Callable[[], MonitorSet], now: int
) -> dict[str, Event]:
    """Return the last event of each open finding, by its id. `untrained` builds the stream's monitors anew.

    Format 1 has only the id of each open finding. Accepting the finding on a throwaway copy of its monitor gives an
    event with the other fields, but not with its summary.
    """
    events = {}
    for finding, (monitor, _) in stream.open_findings.items():
        copy = untrained()
        copy.restore(stream.monitors, cold_states)
        for event in copy.accept(finding, monitor, now):
            if isinstance(event, Event) and event.data.finding == finding:
                revision, summary = event.data.revision - 1, _summary_from_fields(event.data)
                data = msgspec.structs.replace(event.data, revision=revision, summary=summary)
                events[finding] = msgspec.structs.replace(event, data=data)
    return events


def _summary_from_fields(finding: Finding) -> str:
    """Return a sentence that is true of any kind of finding. Frozen and missing data have only one figure."""
    onset = moment_in_words(from_rfc3339(finding.onset))
    before, after = (f"{value:g} {finding.unit}".strip() for value in (finding.before, finding.after))
    figures = f": {after} instead of {before}" if after != before else ""
    return f"The {finding.kind} finding on {finding.channel} dates from {onset}{figures}."
