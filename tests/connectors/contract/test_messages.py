"""Encoding and decoding input messages."""

import contextlib
import json
import math
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.contract.decoder import MessageDecoder
from connectors.contract.messages import Refused, encode_row
from connectors.contract.samples import row_of, values_of
from connectors.contract.times import EARLIEST, LATEST, rfc3339
from connectors.farm_file.farm import Column, Farm
from tests.harness.bad_messages import BAD_MESSAGES, message


def rows_of(decoded):
    return [decoded[1]] if isinstance(decoded[1], tuple) else list(decoded[1].rows())


def decode(raw, farm=None):
    decoded = MessageDecoder("scada", farm or Farm()).decode(raw)
    return decoded[0], [(rfc3339(row[0]), values_of(row)) for row in rows_of(decoded)]


def test_a_row_is_read_with_null_as_missing():
    turbine, [(time, values)] = decode(message(values={"power_kw": 1412, "oil_temp_c": None}))
    assert (turbine, time, values["power_kw"]) == ("T00", "1980-01-01T00:00:00Z", 1412.0)
    assert math.isnan(values["oil_temp_c"])


def test_a_block_with_a_fractional_step_accumulates_no_rounding_error():
    _, rows = decode(message(step_s=1 / 3, values={"power_kw": list(range(3001))}))
    assert rows[1] == ("1980-01-01T00:00:00.333333Z", {"power_kw": 1.0})
    assert rows[-1] == ("1980-01-01T00:16:40Z", {"power_kw": 3000.0})


def test_columns_and_the_zone_apply_to_messages():
    columns = {"Wh": Column(channel="power_kw", scale=0.5, offset=1), "ts": Column(channel="time")}
    raw = json.dumps(
        {"turbine": "T", "ts": "2026-03-01 12:00", "values": {"Wh": 8, "x": 1}, "site": {"a": 1}}
    )
    farm = Farm(columns=columns, timezone=ZoneInfo("Europe/Paris"))
    assert decode(raw.encode(), farm) == ("T", [("2026-03-01T11:00:00Z", {"power_kw": 5.0})])


@given(
    st.text(min_size=1), st.integers(EARLIEST, LATEST - 1), st.floats(allow_nan=False, allow_infinity=False)
)
def test_a_row_is_unchanged_by_encoding_and_decoding(turbine, time, value):
    row = row_of(time, {"power_kw": value})
    assert MessageDecoder("scada", Farm()).decode(encode_row(turbine, row)) == (turbine, row)


@pytest.mark.parametrize(("raw", "words"), BAD_MESSAGES.values(), ids=BAD_MESSAGES)
def test_a_bad_message_is_refused_with_its_reason(raw, words):
    with pytest.raises(Refused, match=words):
        decode(raw)


anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.datetimes().map(str),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["power_kw", "x"]), inner),
    max_leaves=5,
)


@given(
    st.dictionaries(st.sampled_from(["turbine", "time", "values", "step_s"]), anything),
    st.binary(max_size=2),
    st.integers(0, 90),
)
def test_any_input_is_either_decoded_in_time_order_or_refused(fields, noise, place):
    raw = message(**fields)
    for candidate in (raw, raw[:place] + noise + raw[place:]):
        with contextlib.suppress(Refused):
            times = [row[0] for row in rows_of(MessageDecoder("scada", Farm()).decode(candidate))]
            assert EARLIEST <= times[0] <= times[-1] < LATEST


@pytest.mark.parametrize("other", ["b_temp_c", 'quo"te_temp_c', "unknown"])
def test_the_specialised_decoder_gives_the_same_results_as_a_fresh_one(other):
    def outcome(decoder, raw):
        try:
            return repr([(row[0], sorted(values_of(row).items())) for row in rows_of(decoder.decode(raw))])
        except Refused as refusal:
            return str(refusal)

    usual, specialised = message(values={"power_kw": 1, other: 2}), MessageDecoder("scada", Farm())
    variants = [
        {"power_kw": None, other: 2},
        {other: 2, "power_kw": 1},
        {"power_kw": 1},
        {"power_kw": "1", other: 2},
    ]
    for raw in [*(message(values=values) for values in variants), *(raw for raw, _ in BAD_MESSAGES.values())]:
        for _ in range(60):
            specialised.decode(usual)
        assert outcome(specialised, raw) == outcome(MessageDecoder("scada", Farm()), raw)
