"""The control parameters in plant units and in sentences."""

from connectors.contract.events import Status
from streams.monitors.findings import FindingState
from streams.monitors.formatting import figure_in_words, moment_in_words

UNITS = {"minimum_speed": "rpm", "mppt_gain": "Nm/rpm²", "rated_speed": "rpm", "rated_power": "kW"}
_NAMES = {
    "minimum_speed": "The minimum speed",
    "mppt_gain": "The MPPT gain",
    "rated_speed": "The rated speed",
    "rated_power": "The rated power",
}


def change_sentence(parameter: str, before: float, after: float, onset: int) -> str:
    way, share = "rose" if after > before else "fell", abs(after / before - 1) * 100
    figures = f"from {figure_in_words(before)} to {figure_in_words(after)} {UNITS[parameter]}"
    return f"{_NAMES[parameter]} {way} {share:.1f} %, {figures}, first seen on {moment_in_words(onset)}."


def sentence(case: FindingState, status: Status, value: float, end: int | None) -> str:
    """`value` is the parameter now."""
    name, now = _NAMES[case.channel], f"{figure_in_words(value)} {case.unit}"
    if end is not None:
        return f"{name} is back at {now} since {moment_in_words(end)}."
    if status == "settled":
        earlier = f"{figure_in_words(case.after)} {case.unit}"
        return f"{name} of {earlier} no longer counts as a finding: it has been replaced."
    if case.kind == "parameter-change":
        return change_sentence(case.channel, case.before, case.after, case.onset)
    way, share = "above" if case.after > case.before else "below", abs(case.after / case.before - 1) * 100
    return f"{name} is {now}, {share:.1f} % {way} its design value of {figure_in_words(case.before)}."
