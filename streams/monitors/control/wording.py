"""The control parameters in plant units and in sentences."""

from connectors.contract.events import Status
from streams.monitors.findings import FindingState
from streams.monitors.formatting import figure_in_words, moment_in_words

UNITS = {
    "minimum_speed": "rpm",
    "mppt_gain": "Nm/rpm²",
    "rated_speed": "rpm",
    "rated_power": "kW",
    "fine_pitch": "°",
}
_NAMES = {
    "minimum_speed": "The minimum speed",
    "mppt_gain": "The MPPT gain",
    "rated_speed": "The rated speed",
    "rated_power": "The rated power",
    "fine_pitch": "The fine pitch",
}


def _with_unit(parameter: str, value: float) -> str:
    if parameter == "fine_pitch":
        return f"{round(value, 1) + 0.0:.1f}°"
    return f"{figure_in_words(value)} {UNITS[parameter]}"


def change_sentence(parameter: str, before: float, after: float, onset: int) -> str:
    """Describe a change of one parameter."""
    if parameter == "fine_pitch":
        size, old = _with_unit(parameter, abs(after - before)), _with_unit(parameter, before)
    else:
        size, old = f"{abs(after / before - 1) * 100:.1f} %", figure_in_words(before)
    figures = f"{'rose' if after > before else 'fell'} {size}, from {old} to {_with_unit(parameter, after)}"
    return f"{_NAMES[parameter]} {figures}, first seen on {moment_in_words(onset)}."


def sentence(finding: FindingState, status: Status, value: float, end: int | None) -> str:
    """Return the summary of an event. `value` is the parameter now."""
    name, now = _NAMES[finding.channel], _with_unit(finding.channel, value)
    if end is not None:
        return f"{name} is back at {now} since {moment_in_words(end)}."
    if status == "settled":
        earlier = _with_unit(finding.channel, finding.after)
        return f"{name} of {earlier} no longer counts as a finding: it has been replaced."
    if finding.kind == "parameter-change":
        return change_sentence(finding.channel, finding.before, finding.after, finding.onset)
    way, share = "above" if value > finding.before else "below", abs(value / finding.before - 1) * 100
    return f"{name} is {now}, {share:.1f} % {way} its design value of {figure_in_words(finding.before)}."
