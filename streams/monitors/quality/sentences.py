"""The sentences about bad data."""

from connectors.contract.times import SECOND
from streams.monitors.findings import FindingState
from streams.monitors.formatting import duration_in_words, moment_in_words


def sentence(case: FindingState, is_whole: bool, end: int | None) -> str:
    since, reading = moment_in_words(case.onset), f"{case.after:g} {case.unit}".strip()
    if end is not None:
        length, back = duration_in_words(end - case.onset), moment_in_words(end)
        if case.kind == "gap" and is_whole:
            return f"Data is back since {back}, after {length}."
        state = {"frozen": "frozen", "out-of-range": "out of range", "gap": "missing"}[case.kind]
        return (
            f"{'The data' if is_whole else case.channel} is fine again since {back}, after {length} {state}."
        )
    if case.kind == "gap":
        if is_whole:
            return (
                f"No {case.channel} data came for {duration_in_words(int(case.after * SECOND))} from {since}."
            )
        return f"{case.channel} has been missing since {since}, while other channels go on."
    if case.kind == "out-of-range":
        return f"{case.channel} has read impossible values such as {reading} since {since}, and is not used."
    if is_whole:
        return f"Every {case.channel} channel has repeated its value since {since}, and none is used."
    return f"{case.channel} has been stuck at {reading} since {since}, and is not used."
