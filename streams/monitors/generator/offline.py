"""Divides a recording into intervals, each with its class, for `gustline history`."""

from connectors.contract.events import Finding
from connectors.contract.times import SECOND, from_rfc3339, rfc3339
from streams.monitors.formatting import instant_in_words
from streams.monitors.generator.classes import DEAD, GAIN, HEALTHY, OFFSET, REVERSED, UNKNOWN, FaultClass
from streams.monitors.interface import OfflineResult

_FAULTS_IN_WORDS = {
    OFFSET: "An offset",
    GAIN: "A wrong gain",
    DEAD: "A dead sensor",
    REVERSED: "Reversed polarity",
    UNKNOWN: "An unknown fault",
}


def classes_between(revisions: list[Finding], start: int, stop: int) -> list[OfflineResult]:
    """Return the intervals from `start` to `stop`. Faults that are there at once give intervals that overlap."""
    findings = {revision.finding: revision for revision in revisions}.values()
    spans = []
    for finding in sorted(findings, key=lambda finding: from_rfc3339(finding.onset)):
        onset, end = from_rfc3339(finding.onset), from_rfc3339(finding.end) if finding.end else stop
        spans += [
            (HEALTHY, start, onset),
            (FaultClass(finding.channel, finding.evidence["fault"]), onset, end),
        ]
        start = max(start, end)
    return [_interval(*span) for span in (*spans, (HEALTHY, start, stop)) if span[2] > span[1]]


def _interval(found: FaultClass, start: int, end: int) -> OfflineResult:
    fault = _FAULTS_IN_WORDS.get(found.fault, f'The fault "{found.fault}"')
    subject = "Healthy" if found == HEALTHY else f"{fault} on {found.channel}"
    return OfflineResult(
        f"{subject} for {(end - start) / SECOND:.3f} s from {instant_in_words(start)}.",
        {
            "class": found.channel or "healthy",
            "fault": found.fault or None,
            "start": rfc3339(start),
            "end": rfc3339(end),
        },
    )
