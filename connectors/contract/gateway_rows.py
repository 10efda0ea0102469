"""Turns a gateway's readings into the rows of one turbine, for a message that arrives on Kafka."""

from connectors.contract.errors import quoted
from connectors.contract.gateways import Reading
from connectors.contract.json_forms import text_of_key
from connectors.contract.messages import Refused
from connectors.contract.times import SECOND

MAX_VALUES = 500_000
"""The most rows times names that one message may give, which is about what the largest block holds."""
_SAME_SCAN = SECOND
"""SCADA values this close in time are one row, since a gateway reads its tags one after another."""


def turbine_of(readings: list[Reading], key: bytes | None) -> str:
    """Return the turbine that the message names, or else its Kafka key, or else the device in its values' names."""
    named = [reading.turbine for reading in readings if reading.turbine is not None]
    if not all(isinstance(name, str) for name in named):
        raise Refused("type", "wrong type in the message: the turbine's name must be text")
    devices = {reading.device for reading in readings if reading.device}
    is_shared = len({(r.name, r.device) for r in readings if r.device}) > len(
        {r.name for r in readings if r.device}
    )
    turbines = {*named} or (devices if is_shared or not key else {text_of_key(key)})
    if not turbines:
        raise Refused("type", "neither the message nor its key names a turbine")
    if len(turbines) > 1:
        raise Refused(
            "type",
            f"a batch of several turbines ({quoted(', '.join(sorted(turbines)))}): send one turbine in each message",
        )
    return str(turbines.pop())


def rows_of(readings: list[Reading], is_scada: bool) -> dict[int, dict[str, float]]:
    """Group readings into rows by their times, oldest first. Of two values for one name and time, the first counts."""
    timed = [(r.time, r.name, r.value) for r in readings if r.time is not None and r.name is not None]
    if not timed:
        raise Refused("time", 'no "time" or "timestamp": give one such as "2026-03-01T12:00:08Z"')
    rows, start = dict[int, dict[str, float]](), None
    for time, name, value in sorted(timed, key=lambda reading: reading[0]):
        if start is None or not is_scada or time - start >= _SAME_SCAN or name in rows[start]:
            start = time
        rows.setdefault(start, {}).setdefault(name, value)
    if len(rows) * len({name for _, name, _ in timed}) > MAX_VALUES:
        raise Refused("limit", f"its times and names would make a table of over {MAX_VALUES} values")
    return rows
