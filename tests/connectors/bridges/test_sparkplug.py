"""Sparkplug B in the MQTT bridge. The messages are encoded by pysparkplug, which shares no code with our decoder."""

import contextlib
import importlib
import json
import math
import sys
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt import client as paho

from connectors.bridges.counters import Counters
from connectors.bridges.rows import Rows
from connectors.bridges.settings import MqttSettings
from connectors.bridges.sparkplug.host import SparkplugHost
from connectors.contract.messages import Refused
from connectors.contract.samples import values_of
from connectors.contract.times import SECOND, from_rfc3339
from connectors.farm_file.farm import Farm
from tests.harness.data import eventful_farm
from tests.harness.processes import ROOT, require, wait_for
from tests.harness.sources import Mosquitto

NOON = from_rfc3339("2026-03-01T12:00:00Z")
INT16, INT64, DOUBLE, TEMPLATE = 2, 4, 10, 19


@pytest.fixture(scope="module")
def library():
    folder = ROOT / "build" / "pysparkplug"
    require(folder.exists(), "pysparkplug, which `make test` installs")
    sys.path.append(str(folder))
    return importlib.import_module("pysparkplug")


class Edge:
    """An edge node that numbers its messages, and passes each topic and payload to `publish`."""

    def __init__(self, library, publish):
        self.payload_class, self.publish = (
            importlib.import_module(f"{library.__name__}._protobuf").Payload,
            publish,
        )
        self.sequence = self.birth = 0

    def send(self, kind, time, *metrics, device=None):
        numbered = {} if kind == "NDEATH" else {"seq": self.sequence}
        self.sequence = (self.sequence + len(numbered)) % 256
        payload = self.payload_class(timestamp=time // 1000, metrics=metrics, **numbered)
        self.publish(
            "/".join(filter(None, ("spBv1.0/north", kind, "edge", device))), payload.SerializeToString()
        )

    def bd_seq(self, number):
        return {"name": "bdSeq", "datatype": INT64, "long_value": number}

    def be_born(self, time, values, device="T00"):
        self.sequence, self.birth = 0, self.birth + 1
        self.send("NBIRTH", time, self.bd_seq(self.birth))
        # Aliases change from one birth to the next, as they may.
        self.aliases = {name: 10 * self.birth + number for number, name in enumerate(values)}
        metrics = [
            {"name": n, "alias": self.aliases[n], "datatype": DOUBLE, "double_value": v}
            for n, v in values.items()
        ]
        self.send("DBIRTH", time, *metrics, device=device)

    def report(self, time, values, device="T00", **flags):
        metrics = [
            {"alias": self.aliases[n], "double_value": v, "timestamp": time // 1000, **flags}
            for n, v in values.items()
        ]
        self.send("DDATA", time, *metrics, device=device)


class Bridge:
    """A host with rows a second apart, under a clock that the test sets, in seconds after noon."""

    def __init__(self, pattern="spBv1.0/#"):
        self.sent, self.now_s, self.counters = [], 0.0, Counters()
        farm = Farm(mqtt=MqttSettings(step_s=1))
        sender = SimpleNamespace(
            counters=self.counters, put=lambda source, turbine, raw: self.sent.append(json.loads(raw))
        )
        self.host = SparkplugHost([pattern], farm, Rows(farm, sender), self.counters)

    def at(self, second):
        self.now_s = second
        self.host.send_rows(second)
        return NOON + int(second * SECOND)

    def take(self, topic, payload):
        self.host.take(topic, payload, NOON + int(self.now_s * SECOND), self.now_s)

    def series(self, channel="power_kw", turbine="T00"):
        """Return the values that were sent by second, after checking that they were sent in order."""
        rows = [
            (from_rfc3339(r["time"]), r["values"].get(channel)) for r in self.sent if r["turbine"] == turbine
        ]
        assert rows == sorted(rows, key=lambda row: row[0])
        return {(time - NOON) / SECOND: value for time, value in rows}

    def requests(self):
        return [*self.host.rebirth_requests(NOON, self.now_s)]


@pytest.fixture
def bridge():
    return Bridge()


@pytest.fixture
def edge(library, bridge):
    edge = Edge(library, bridge.take)
    edge.be_born(bridge.at(0), {"power_kw": 1, "pitch_deg": 7})
    return edge


def test_values_are_found_by_alias_and_held_until_they_change(bridge, edge):
    edge.report(bridge.at(4), {"power_kw": 2})
    bridge.at(8)
    assert bridge.series() == {0: 1, 1: 1, 2: 1, 3: 1, 4: 2, 5: 2, 6: 2}
    assert ({*bridge.series("pitch_deg").values()}, bridge.requests()) == ({7}, [])


@pytest.mark.parametrize("kind", ["NDEATH", "DDEATH"])
def test_a_death_leaves_a_gap_until_the_next_birth(bridge, edge, kind):
    edge.report(bridge.at(1), {"power_kw": 2})
    edge.send(kind, bridge.at(2), edge.bd_seq(1), device="T00" if kind == "DDEATH" else None)
    edge.be_born(bridge.at(20), {"power_kw": 3})
    bridge.at(24)
    assert bridge.series() == {0: 1, 1: 2, 20: 3, 21: 3, 22: 3}


def test_a_rebirth_with_old_timestamps_does_not_fill_the_outage(bridge, edge):
    edge.send("NDEATH", bridge.at(1), edge.bd_seq(1))
    edge.send("NBIRTH", bridge.at(100), edge.bd_seq(2))
    edge.send(
        "DBIRTH",
        bridge.at(100),
        {"name": "power_kw", "timestamp": NOON // 1000, "double_value": 5},
        device="T00",
    )
    bridge.at(103.2)
    assert bridge.series() == {0: 1, 100: 5, 101: 5}


def test_the_late_will_of_an_earlier_session_is_no_death(bridge, edge):
    edge.send("NDEATH", bridge.at(1), edge.bd_seq(0))
    bridge.at(9)
    assert max(bridge.series()) == 7


def test_a_gap_in_the_sequence_makes_values_missing_and_asks_once_for_a_rebirth(library, bridge, edge):
    edge.sequence += 2
    edge.report(bridge.at(2), {"power_kw": 2})
    bridge.at(5)
    assert (bridge.series()[3], bridge.series("pitch_deg")[3], bridge.counters["lost_samples"]) == (
        2,
        None,
        2,
    )
    ((topic, payload),) = bridge.requests()
    (metric,) = library.NCmd.decode(payload).metrics
    assert (topic, metric.name, metric.value) == ("spBv1.0/north/NCMD/edge", "Node Control/Rebirth", True)
    assert bridge.requests() == []


def test_the_sequence_wraps_without_a_gap(bridge, edge):
    for number in range(600):
        edge.report(bridge.at(number / 100), {"power_kw": number})
    assert (bridge.counters["lost_samples"], bridge.requests()) == (0, [])


def test_data_without_a_birth_is_counted_and_asks_for_one(bridge, edge):
    bridge.host.disconnect()
    edge.report(bridge.at(5), {"power_kw": 2})
    bridge.at(20)
    assert (bridge.series(), bridge.counters["bad_samples"], len(bridge.requests())) == ({0: 1}, 1, 1)


def test_history_fills_an_outage_ahead_of_the_current_rows_and_changes_no_current_value(bridge, edge):
    edge.send("NDEATH", bridge.at(1), edge.bd_seq(1))
    edge.be_born(bridge.at(20), {"power_kw": 9, "pitch_deg": 7})
    bridge.at(22)
    for second, values in ((10, {"power_kw": 4}), (12, {"power_kw": 5}), (9, {"pitch_deg": 6})):
        edge.report(NOON + second * SECOND, values, is_historical=True)
    bridge.at(25)
    assert bridge.series() == {0: 1, 9: None, 10: 4, 11: 4, 12: 5, 20: 9, 21: 9, 22: 9, 23: 9}


@pytest.mark.parametrize(
    "flags",
    [{"is_null": True}, {"properties": {"keys": ["Quality"], "values": [{"type": 3, "int_value": 500}]}}],
)
def test_a_null_or_stale_value_is_missing(bridge, edge, flags):
    edge.report(bridge.at(2), {"power_kw": 0}, **flags)
    bridge.at(5)
    assert bridge.series() == {0: 1, 1: 1, 2: None, 3: None}


def test_the_librarys_own_birth_and_data_are_read_with_their_signed_types(library, bridge):
    def metric(second, value):
        time = (NOON + second * SECOND) // 1000
        return library.Metric(
            timestamp=time, name="Inputs/ambient_temp_c", datatype=library.DataType.INT16, value=value
        )

    bridge.take(
        "spBv1.0/north/NBIRTH/T00",
        library.NBirth(NOON // 1000, 0, (metric(0, -5),)).encode(include_dtypes=True),
    )
    bridge.at(1)
    bridge.take("spBv1.0/north/NDATA/T00", library.NData(NOON // 1000, 1, (metric(1, -300),)).encode())
    bridge.at(3.2)
    assert bridge.series("ambient_temp_c") == {0: -5, 1: -300}


def test_template_instances_with_the_same_members_are_turbines(library, bridge):
    def instance(name, value, **more):
        members = [{"name": "power_kw", "datatype": INT16, "int_value": value}]
        return {"name": name, "datatype": TEMPLATE, "template_value": {"metrics": members, **more}}

    Edge(library, bridge.take).send(
        "NBIRTH", NOON, instance("A1", 1), instance("B1", 2), instance("Type", 0, is_definition=True)
    )
    bridge.at(3.2)
    assert {(row["turbine"], row["values"]["power_kw"]) for row in bridge.sent} == {("A1", 1), ("B1", 2)}


def test_components_with_the_same_metric_keep_their_folders_and_are_no_turbines(library, bridge):
    values = {"Gear/oil_temp_c": 50, "Hydraulic/oil_temp_c": 30, "Inputs/hub_temp_c": 20}
    values |= {"Blade1/pitch_deg": 1, "Blade2/pitch_deg": 2}
    Edge(library, bridge.take).be_born(NOON, values)
    bridge.at(3.2)
    assert bridge.sent[0]["turbine"] == "T00"
    assert bridge.sent[0]["values"] == {
        "gear_oil_temp_c": 50,
        "hydraulic_oil_temp_c": 30,
        "hub_temp_c": 20,
        "pitch_deg": 1,
    }


def test_fast_channels_keep_their_own_times(bridge, edge):
    samples = [
        {"name": "tower_moment_knm", "timestamp": NOON // 1000 + 40 * n, "double_value": n} for n in range(3)
    ]
    edge.send("DDATA", NOON, *samples, device="T00")
    assert bridge.series("tower_moment_knm") == {0: 0, 0.04: 1, 0.08: 2}


@pytest.mark.parametrize(
    ("pattern", "turbines", "topic_filter"),
    [
        ("spBv1.0/north/#", {"T00"}, "spBv1.0/north/+/+/#"),
        ("spBv1.0/+/+/{turbine}/#", {"edge"}, "spBv1.0/+/+/+/#"),
        ("spBv1.0/north/DDATA/edge/T01", set(), "spBv1.0/north/+/edge/#"),
    ],
)
def test_the_pattern_chooses_the_devices_and_what_names_the_turbine(library, pattern, turbines, topic_filter):
    bridge = Bridge(pattern)
    Edge(library, bridge.take).be_born(NOON, {"power_kw": 1})
    bridge.at(9)
    assert ({row["turbine"] for row in bridge.sent}, bridge.host.filters) == (turbines, [topic_filter])


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 80), st.binary(max_size=3)), max_size=6))
def test_any_damage_to_a_session_is_read_or_refused(library, damage):
    messages, bridge = [], Bridge()
    edge = Edge(library, lambda *message: messages.append(message))
    edge.be_born(NOON, {"power_kw": 1})
    edge.report(NOON + SECOND, {"power_kw": 2})
    edge.report(NOON - SECOND, {"power_kw": 3}, is_historical=True)
    for number, place, noise in [*((n, 0, b"") for n in range(2)), *damage]:
        topic, raw = messages[number]
        with contextlib.suppress(Refused):
            bridge.take(topic, raw[:place] + noise + raw[place + len(noise) :])
    bridge.host.disconnect()
    assert all(
        value is None or math.isfinite(value) for row in bridge.sent for value in row["values"].values()
    )


def test_a_fault_travels_from_a_publisher_that_is_restarted_through_mosquitto_and_kafka(
    library, site, tmp_path
):
    mosquitto, rows = Mosquitto(tmp_path), [*eventful_farm(1)["T00"][: 56 * 4].rows()]
    site.add_tables(
        f'[mqtt]\nurl = "{mosquitto.url}"\nca_file = "cert.pem"\ntopics = ["spBv1.0/north/#"]\nstep_s = 21600'
    )
    edge, commands = Edge(library, None), []

    def connect():
        client, will = paho.Client(paho.CallbackAPIVersion.VERSION2), []
        client.username_pw_set("reader", "secret")
        client.tls_set(str(tmp_path / "cert.pem"))
        edge.publish = lambda *message: will.extend(message)
        edge.send("NDEATH", 0, edge.bd_seq(edge.birth + 1))
        client.will_set(*will, qos=1)
        client.on_message = lambda *arguments: commands.append(arguments[-1].topic)
        client.connect("127.0.0.1", mosquitto.port)
        client.subscribe("spBv1.0/north/NCMD/edge")
        client.loop_start()
        edge.publish = lambda topic, payload: client.publish(topic, payload).wait_for_publish()
        return client

    def play(part):
        edge.be_born(part[0][0], values_of(part[0]))
        for row in part[1:]:
            edge.report(row[0], values_of(row))
        wait_for(lambda: part[-1][0] in arrived(), "the rows")

    def arrived():
        return {from_rfc3339(json.loads(record.value)["time"]) for record in site.records("scada")}

    mosquitto.start()
    try:
        client = connect()
        edge.be_born(rows[0][0], values_of(rows[0]))
        login = {"GUSTLINE_MQTT_USERNAME": "reader", "GUSTLINE_MQTT_PASSWORD": "secret"}
        bridge = site.start("bridge", "mqtt", env=login).says("Listening")
        edge.report(rows[1][0], values_of(rows[1]))
        wait_for(lambda: commands, "the request for the birth that the bridge has missed")
        edge.birth -= 1  # A rebirth keeps its session's number.
        play(rows[2:100])
        client.loop_stop()
        client.socket().close()  # As in a crash, so that the broker publishes the will.
        client = connect()
        play(rows[104:])
        client.loop_stop()
        client.socket().close()
        assert (bridge.stop(), "Traceback" in bridge.text) == (0, False)
    finally:
        mosquitto.stop()
    assert arrived() == {row[0] for row in rows[2:100] + rows[104:]}
    site.start_worker()
    assert [(f["turbine"], f["channel"]) for f in site.findings() if f["kind"] != "gap"] == [
        ("T00", "gear_oil_temp_c")
    ]
