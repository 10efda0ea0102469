"""Input messages that must be refused, each with a pattern that the reason must match."""

import json


def message(**fields):
    """Return a valid SCADA message, with `fields` replaced or added."""
    usual = {"turbine": "T00", "time": "1980-01-01T00:00:00Z", "values": {"gear_oil_temp_c": 99.0}}
    return json.dumps(usual | fields).encode()


BAD_MESSAGES = {
    "no value": (None, "empty"),
    "not JSON": (b"{power: 3", "not JSON"),
    "not UTF-8": (message().replace(b"T00", b"\xff\xfe"), "not JSON in UTF-8"),
    "a list": (b"[1, 2]", "wrong type"),
    "no turbine": (b'{"time": "2020-01-01T00:00:00Z", "values": {"power_kw": 1}}', "turbine"),
    "a number as turbine": (message(turbine=6), "turbine"),
    "no time": (b'{"turbine": "T00", "values": {"power_kw": 1}}', 'no "time"'),
    "a word as time": (message(time="noon"), "'noon' is not like"),
    "year 1": (message(time="0001-01-01T00:00:00+14:00"), "outside the years"),
    "no known channel": (message(values={"P_avg": 1}), r"'P_avg'.*\[columns\]"),
    "one channel twice": (message(values={"power_kw": 1, "POWER_KW": 2}), "both power_kw"),
    "step of zero": (message(step_s=0, values={"power_kw": [1, 2]}), "step_s is 0"),
    "step below zero": (message(step_s=-8, values={"power_kw": [1, 2]}), "step_s is -8"),
    "endless step": (message(step_s=1e308, values={"power_kw": [1, 2]}), "spans over 366 days"),
    "no step": (message(values={"power_kw": [1, 2]}), "need a step_s"),
    "ragged": (message(step_s=8, values={"power_kw": [1, 2], "pitch_deg": [1]}), "one length"),
    "half a block": (message(step_s=8, values={"power_kw": [1, 2], "pitch_deg": 1}), "one length"),
    "an empty block": (message(step_s=8, values={"power_kw": []}), "empty"),
    "too large": (message(note="x" * 1_000_000), "bytes"),
    "too deep": (message(note="deep").replace(b'"deep"', b"[" * 50_000 + b"]" * 50_000), "nested deeper"),
    "too many channels": (message(values={f"s{n}_temp_c": 1 for n in range(257)}), "257 channels"),
    "a long channel name": (message(values={"x" * 100 + "_temp_c": 1}), "over 100 characters"),
}
