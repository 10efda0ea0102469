"""The summary sentences of the quality monitor's findings."""

from connectors.contract.times import SECOND
from streams.monitors.findings import FindingState
from streams.monitors.formatting import duration_in_words, moment_in_words


def summary_of(finding: FindingState, is_all_channels: bool, end: int | None) -> str:
    """Return the summary of the event that raises a finding or, if `end` is given, of the one that clears it.

    `is_all_channels` is true for a finding about the whole topic, whose name is then in `finding.channel`.
    """
    since, reading = moment_in_words(finding.onset), f"{finding.after:g} {finding.unit}".strip()
    if end is not None:
        length, back = duration_in_words(end - finding.onset), moment_in_words(end)
        if finding.kind == "gap" and is_all_channels:
            return f"Data is back since {back}, after {length}."
        state = {"frozen": "frozen", "out-of-range": "out of range", "gap": "missing"}[finding.kind]
        subject = "The data" if is_all_channels else finding.channel
        return f"{subject} is fine again since {back}, after {length} {state}."
    if finding.kind == "gap":
        if is_all_channels:
            length = duration_in_words(int(finding.after * SECOND))
            return f"No {finding.channel} data came for {length} from {since}."
        return f"{finding.channel} has been missing since {since}, while other channels go on."
    if finding.kind == "out-of-range":
        return (
            f"{finding.channel} has read impossible values such as {reading} since {since}, and is not used."
        )
    if is_all_channels:
        return f"Every {finding.channel} channel has repeated its value since {since}, and none is used."
    return f"{finding.channel} has been stuck at {reading} since {since}, and is not used."
