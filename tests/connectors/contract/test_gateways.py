"""What gateways send, over Kafka and over MQTT: their forms, their quality flags and times, and flawed values."""

import contextlib
import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.bridges.payloads import read_payload
from connectors.contract.cells import is_good
from connectors.contract.decoder import MessageDecoder
from connectors.contract.messages import Refused
from connectors.contract.samples import Block, values_of
from connectors.contract.times import HOUR, SECOND, from_rfc3339
from connectors.farm_file.farm import Column, Farm, InputSettings

TIME = "2026-03-01T12:00:00Z"
NOON = from_rfc3339(TIME)
MS = NOON // 1000
FARM = Farm(input=InputSettings(channel_tag="signal"), columns={"WTUR.W": Column("power_kw")})


def as_bytes(content):
    return content if isinstance(content, bytes) else json.dumps(content).encode()


def plain(values):
    return {
        FARM.column(name).channel: None if math.isnan(v) else v
        for name, v in values.items()
        if FARM.column(name)
    }


def over_kafka(content, key=b"T1"):
    turbine, samples = MessageDecoder("scada", FARM).decode(as_bytes(content), key)
    rows = [] if samples is None else samples.rows() if isinstance(samples, Block) else [samples]
    return [(turbine, row[0], plain(values_of(row))) for row in rows]


def over_mqtt(content, **named):
    rows, _ = read_payload({"turbine": "T1"} | named, as_bytes(content), NOON + HOUR, FARM)
    return [(row.turbine, row.time, plain(row.values)) for row in rows if plain(row.values)]


def row(**values):
    return {"turbine": "T1", "time": TIME, "values": values}


def telegraf(fields, name="opcua", **tags):
    return {"name": name, "fields": fields, "tags": {"turbine": "T1"} | tags, "timestamp": NOON // SECOND}


def kepware(*values):
    return {
        "timestamp": MS + 5000,
        "values": [dict(zip(("id", "v", "q", "t"), v, strict=True)) for v in values],
    }


def node_red(code, value=58):
    return {
        "value": {"dataType": "Double", "arrayType": "Scalar", "value": value},
        "statusCode": {"value": code},
        "sourceTimestamp": TIME,
        "serverTimestamp": "2026-03-01T12:30:00Z",
    }


BAD = "StatusBadSensorFailure (0x808C0000)"
POWER, NO_POWER, NO_OIL = (
    {"power_kw": 900.5},
    {"power_kw": None},
    {"power_kw": 900.5, "gear_oil_temp_c": None},
)
FORMS = {
    "text and flags beside numbers": (
        row(power_kw=900.5, pump="on", running=True, parts=[1], more={}),
        POWER,
    ),
    "a number as text": (row(power_kw="900.5"), POWER),
    **{
        f"the bad cell {cell!r:.20}": (row(power_kw=900.5, gear_oil_temp_c=cell), NO_OIL)
        for cell in ("n/a", True, math.nan, -math.inf, 10**400, "1e999")
    },
    "a flag on one value": (row(power_kw=900.5, gear_oil_temp_c={"value": 0, "quality": "Bad"}), NO_OIL),
    "a flag on the row": (row(power_kw=0) | {"quality": "Bad"}, NO_POWER),
    "a flat row": (
        {"turbine": "T1", "ts": NOON // SECOND, "power_kw": 900.5, "gear_oil_temp_c": "n/a"},
        NO_OIL,
    ),
    "a flat row with a voltage and reactive power": (
        {"time": TIME, "V": 690, "Q": 35.2, "name": "x"} | POWER,
        POWER,
    ),
    "a row with a timestamp": ({"turbine": "T1", "timestamp": MS, "values": POWER}, POWER),
    "a list among numbers": (row(power_kw=900.5, gear_oil_temp_c=[]), NO_OIL),
    "a bad status": ({"id": "power_kw", "Value": 0, "Status": {"Code": 2**31}, "ts": MS}, NO_POWER),
    "Telegraf with an unrelated tag": (telegraf({"value": 900.5}, "power_kw", signal="1"), POWER),
    "Telegraf with a source time": (
        telegraf(POWER | {"sourceTimestamp": TIME}) | {"timestamp": 1.8e9},
        POWER,
    ),
    "Telegraf with text": (telegraf({"power_kw": "900.5", "pump": "on"}), POWER),
    "Telegraf with a good tag": (telegraf(POWER, Quality="The operation succeeded. StatusGood (0x0)"), POWER),
    "Telegraf with a bad tag": (telegraf({"power_kw": 0.0}, Quality=BAD), NO_POWER),
    "Telegraf with a bad tag on a lone value": (telegraf({"value": 0.0}, "power_kw", Quality=BAD), NO_POWER),
    "Telegraf with only its quality": (telegraf({"Quality": BAD}, signal="power_kw"), NO_POWER),
    "Telegraf with the channel in a tag": (telegraf({"value": 900.5}, signal="WTUR.W"), POWER),
    "a batch of Telegraf": ({"metrics": [telegraf(POWER)]}, POWER),
    "Kepware": (kepware(("power_kw", 900.5, True, MS), ("gear_oil_temp_c", 0, False, MS)), NO_OIL),
    "Kepware with paths": (
        kepware(("Site.T1.WTUR.W", 900.5, True, MS), ("Site.T1.Pump", "on", True, 1)),
        POWER,
    ),
    "Kepware with groups": (
        kepware(("Site.T1.Grid.power_kw", 900.5, True, MS), ("Site.T1.Gear.oil_temp_c", 0, False, MS)),
        NO_OIL,
    ),
    "Node-RED": ({"topic": "ns=2;s=T1.power_kw", "payload": node_red(0, 900.5)}, POWER),
    "Node-RED with a bad code": ([{"nodeId": "ns=2;s=power_kw", "value": node_red(2156658688)}], NO_POWER),
    "Node-RED's whole message": (
        node_red(0) | {"value": 900.5, "topic": "ns=2;i=7", "browseName": "power_kw"},
        POWER,
    ),
    "Kafka Connect": ({"schema": {"type": "struct"}, "payload": row(**POWER)}, POWER),
    "Kafka Connect with its own time": ({"schema": {}, "payload": row(**POWER) | {"time": MS}}, POWER),
    "Kafka Connect with text": ({"schema": {"type": "string"}, "payload": json.dumps(row(**POWER))}, POWER),
    "a byte order mark": (b"\xef\xbb\xbf" + as_bytes(row(**POWER)), POWER),
}


@pytest.mark.parametrize("read", [over_kafka, over_mqtt])
@pytest.mark.parametrize(("content", "values"), FORMS.values(), ids=FORMS)
def test_each_form_gives_the_same_row_on_both_paths(read, content, values):
    assert read(content) == [("T1", NOON, values)]


@pytest.mark.parametrize("read", [over_kafka, over_mqtt])
def test_a_bad_quality_without_a_name_gives_nothing(read):
    assert read(telegraf({"Quality": BAD})) == []


@pytest.mark.parametrize(
    ("content", "time", "value"),
    [
        ({"value": 0, "quality": "Bad"}, NOON + HOUR, None),
        ({"value": 0, "statusCode": {"value": 2156658688}}, NOON + HOUR, None),
        ({"statusCode": {"value": 2156658688}, "sourceTimestamp": TIME}, NOON, None),
        ({"value": 58, "sourceTimestamp": TIME}, NOON, 58),
        (node_red(0), NOON, 58),
        (node_red(0) | {"sourceTimestamp": "1601-01-01T00:00:00Z"}, NOON + HOUR // 2, 58),
        (b"n/a", NOON + HOUR, None),
    ],
)
def test_one_value_on_its_own_mqtt_topic_keeps_its_quality_and_its_source_time(content, time, value):
    assert over_mqtt(content, channel="gear_oil_temp_c") == [("T1", time, {"gear_oil_temp_c": value})]


@pytest.mark.parametrize(
    ("flag", "is_status_code", "expected"),
    [
        *((flag, False, True) for flag in (True, 192, "192", 216, 1, "Good", "OK (0x0)", None)),
        *(
            (flag, False, False)
            for flag in (False, 0, 64, 500, "Bad_Stale", "Uncertain", "false", 2156658688)
        ),
        *((flag, True, True) for flag in (0, 0x00A80000, {"name": "Good"}, {"Code": 0})),
        *((flag, True, False) for flag in (0x40900000, -2138308608, {"_value": 2156658688}, "0x808C0000")),
    ],
)
def test_quality_flags(flag, is_status_code, expected):
    assert is_good(flag, is_status_code) is expected


def test_values_with_their_own_times_become_rows_in_order_and_one_scan_is_one_row():
    content = kepware(
        ("power_kw", 2, True, MS + 8000), ("power_kw", 1, True, MS), ("pitch_deg", 3, True, MS + 20)
    )
    first, second = ("T1", NOON, {"power_kw": 1, "pitch_deg": 3}), ("T1", NOON + 8 * SECOND, {"power_kw": 2})
    assert over_mqtt(content) == [first, second]
    assert over_kafka(content) == [first, (*second[:2], {"power_kw": 2, "pitch_deg": None})]


def test_kepware_devices_are_turbines_over_mqtt_and_must_come_apart_over_kafka():
    content = kepware(("OPC.Server.T1.power_kw", 1, True, MS), ("T2.WTUR.power_kw", 2, True, MS))
    rows, _ = read_payload({}, as_bytes(content), 0, FARM)
    assert [(row.turbine, row.values) for row in rows] == [("T1", {"power_kw": 1}), ("T2", {"power_kw": 2})]
    with pytest.raises(Refused, match="several turbines"):
        over_kafka(content, b"gateway")


@pytest.mark.parametrize("key", [b"T1", b'"T1"', b'{"schema": {"type": "string"}, "payload": "T1"}'])
def test_the_key_names_the_turbine_however_it_is_serialized(key):
    assert over_kafka(kepware(("power_kw", 900.5, True, MS)), key) == [("T1", NOON, POWER)]


def test_a_bad_cell_of_a_block_is_missing_counted_and_noted_once():
    decoder = MessageDecoder("scada", FARM)
    _, block = decoder.decode(as_bytes(row(power_kw=[1, "x", "3", None, "y"], pump="on") | {"step_s": 8}))
    assert [None if math.isnan(value) else value for value in block.values[:, 0]] == [1, None, 3, None, None]
    assert (decoder.flawed_values, decoder.flaws, decoder.unread) == (
        2,
        {("power_kw", "is not a number")},
        {"pump"},
    )


@pytest.mark.parametrize(
    ("raw", "words"),
    [
        (b"\0\0\0\0\x07\x04T1", "Schema Registry"),
        (b"\0\0\0\0\x07" + as_bytes(row(**POWER)), "Schema Registry"),
        (json.dumps(row(**POWER)).encode("utf-16"), "UTF-16"),
        (b"scada,turbine=T1 power_kw=900 1772366400", "line protocol"),
        (b"2026-03-01T12:00:00Z;T1;900", "CSV"),
        (b"\x08\x80\xb4\xf5\xc8\xca\x33\x12\x00", "Sparkplug"),
        (b"\x83\xa7turbine", "MessagePack"),
        (b"<row/>", "XML"),
        (as_bytes({"specversion": "1.0", "type": "x", "data": row(**POWER)}), "CloudEvents"),
        (as_bytes({"op": "c", "after": {}}), "Debezium"),
    ],
)
def test_a_form_that_is_not_read_is_named(raw, words):
    with pytest.raises(Refused, match=words):
        over_kafka(raw)


KEYS = "value v payload values metrics fields tags name id t ts q quality statusCode turbine time schema power_kw"
anything = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.sampled_from([TIME, MS, "T1", "power_kw", "Bad", ""]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS.split()), inner, max_size=5)
    ),
    max_leaves=12,
)


@given(anything, st.sampled_from([content for content, _ in FORMS.values() if isinstance(content, dict)]))
def test_any_json_is_read_or_refused(content, form):
    for candidate in (content, form | content if isinstance(content, dict) else form | {"value": content}):
        for read in (over_kafka, over_mqtt):
            with contextlib.suppress(Refused):
                times = [time for _, time, _ in read(candidate)]
                assert times == sorted(times)


def test_the_worker_reads_gateways_counts_bad_values_and_logs_each_name_once(site):
    worker = site.start_worker().ready()
    messages = [
        kepware(
            ("power_kw", 900, True, MS + n * 8000),
            ("power_kw", 901, True, MS + n * 8000 + 4000),
            ("pitch_deg", 0, False, MS + n * 8000),
        )
        for n in range(20)
    ]
    site.send([{"key": b"T1", "value": as_bytes(m)} for m in [*messages, telegraf({"Quality": BAD})]])
    site.catch_up()
    status = site.farm_status()
    assert (status.dead_letters, {monitor.turbine for monitor in status.monitors}) == (0, {"T1"})
    assert status.skipped.late + status.skipped.repeated + status.skipped.leaps == 0
    assert worker.metric("gustline_bad_values_total") == 21
    assert worker.says("'pitch_deg' has a bad quality flag").text.count("'pitch_deg'") == 1
