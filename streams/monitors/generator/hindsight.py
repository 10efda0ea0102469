"""A whole file as intervals, each with its class."""

from connectors.events import Finding
from connectors.times import SECOND, from_rfc3339, rfc3339
from streams.monitors.interface import Hindsight
from streams.monitors.words import instant_in_words


def classes_between(revisions: list[Finding], start: int, stop: int) -> list[Hindsight]:
    """Faults in two groups at once give intervals that overlap."""
    findings = {revision.finding: revision for revision in revisions}.values()
    spans = []
    for finding in sorted(findings, key=lambda finding: from_rfc3339(finding.onset)):
        onset, end = from_rfc3339(finding.onset), from_rfc3339(finding.end) if finding.end else stop
        spans += [("healthy", start, onset), (finding.channel, onset, end)]
        start = max(start, end)
    return [
        Hindsight(
            f"{'Healthy' if name == 'healthy' else f'An offset on {name}'} for {(end - first) / SECOND:.3f} s "
            f"from {instant_in_words(first)}.",
            {"class": name, "start": rfc3339(first), "end": rfc3339(end)},
        )
        for name, first, end in (*spans, ("healthy", start, stop))
        if end > first
    ]
