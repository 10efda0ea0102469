"""The control parameters in plant units and in sentences."""

from collections.abc import Set

from connectors.contract.events import Status
from connectors.contract.times import DAY
from streams.monitors.control.state import PARAMETERS, ControlState
from streams.monitors.findings import FindingState
from streams.monitors.formatting import figure_in_words, moment_in_words
from streams.monitors.interface import CANNOT_WATCH

UNITS = dict(zip(PARAMETERS, ("rpm", "Nm/rpm²", "rpm", "kW", "°"), strict=True))
_LEARNING_TIME = 30 * DAY
"""A mode that has not shown in this much running is not expected any more, though it is still looked for."""
_NEVER_SEEN = (
    "no speed is held at low power",
    "torque does not follow the speed squared",
    "no speed is held at high power",
    "power is too rarely held at its top",
    "there is too little running at part load",
)


def _name(parameter: str) -> str:
    return "The " + parameter.replace("_", " ").replace("mppt", "MPPT")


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
    return f"{_name(parameter)} {figures}, first seen on {moment_in_words(onset)}."


def sentence(finding: FindingState, status: Status, value: float, end: int | None) -> str:
    """Return the summary of an event. `value` is the parameter now."""
    name, now = _name(finding.channel), _with_unit(finding.channel, value)
    if end is not None:
        return f"{name} is back at {now} since {moment_in_words(end)}."
    if status == "settled":
        earlier = _with_unit(finding.channel, finding.after)
        return f"{name} of {earlier} no longer counts as a finding: it has been replaced."
    if finding.kind == "parameter-change":
        return change_sentence(finding.channel, finding.before, finding.after, finding.onset)
    way, share = "above" if value > finding.before else "below", abs(value / finding.before - 1) * 100
    return f"{name} is {now}, {share:.1f} % {way} its design value of {figure_in_words(finding.before)}."


def what_is_watched(state: ControlState, watched: Set[str]) -> str:
    """Return the status's detail: which parameters are still being learned, and why others cannot be watched."""
    learning, remarks, curve = [], [], state.curve
    for name, reason in zip(PARAMETERS, _NEVER_SEEN, strict=True):
        if name in watched or (name == "fine_pitch" and not state.has_pitch):
            continue
        has_no_gain = name == "mppt_gain" and curve.running_time > DAY and not curve.follows_square_law
        if has_no_gain or curve.running_time > _LEARNING_TIME:
            remarks.append(f"{CANNOT_WATCH} {name}: {reason}")
        else:
            learning.append(name)
    if learning:
        remarks.insert(0, f"still learning {', '.join(learning)}")
    return "; ".join(remarks) or f"all {'five' if len(watched) == len(PARAMETERS) else 'four'} parameters"
