"""Input over a network: the OPC UA and MQTT bridges, Telegraf's format, and kcat."""

import asyncio
import json
import math
import re
import shutil
import subprocess
import time
from types import SimpleNamespace

import pytest
from asyncua import Server, ua

from connectors.bridges.counters import Counters
from connectors.bridges.opcua import subscription
from connectors.bridges.payloads import TopicPattern, read_payload
from connectors.bridges.sample_and_hold import SampleAndHold
from connectors.bridges.settings import OpcuaSettings
from connectors.contract.decoder import MessageDecoder
from connectors.contract.messages import Refused
from connectors.contract.samples import values_of
from connectors.contract.times import HOUR, SECOND, from_rfc3339, rfc3339, to_datetime
from connectors.farm_file.farm import Farm
from streams.engine.child_processes import free_port
from tests.harness.brokers import Brokers
from tests.harness.data import eventful_farm
from tests.harness.processes import ROOT, require, wait_for
from tests.harness.site import Site
from tests.harness.sources import Mosquitto, OpcuaServer

BLOCK = eventful_farm(1)["T00"][: 56 * 4]
NOON = from_rfc3339("2026-03-01T12:00:00Z")
FOUND = [("step", "gear_oil_temp_c", "raised")]


def login(name, password="secret"):
    return {f"GUSTLINE_{name}_USERNAME": "reader", f"GUSTLINE_{name}_PASSWORD": password}


def findings_of(site):
    """Start a worker, and return the kind, channel and status of each finding other than gaps."""
    site.start_worker()
    return [(f["kind"], f["channel"], f["status"]) for f in site.findings() if f["kind"] != "gap"]


def arrived(site):
    """Return the values on the SCADA topic, by time and channel."""
    messages = [json.loads(record.value) for record in site.records("scada")]
    return {
        (message["time"], name): value for message in messages for name, value in message["values"].items()
    }


def test_a_fault_travels_from_opc_ua_through_restarts_of_the_server_and_of_kafka(tmp_path):
    server = OpcuaServer(tmp_path, BLOCK.channels)
    settings = (
        f'[opcua]\nurl = "{server.url}"\nstep_s = 21600\nsecurity = "Basic256Sha256"\ncert_file = "client/cert.pem"\n'
        'key_file = "client/key.pem"\nserver_cert_file = "server/cert.pem"\n[opcua.nodes.T00]\n'
    ) + "".join(f'{name} = "ns=1;s=T00.{name}"\n' for name in BLOCK.channels)

    def play(rows):
        for row in rows:
            server.write(BLOCK.times[row], [None, *BLOCK.values[row, 1:]] if row == 9 else BLOCK.values[row])

    def has_row(row):
        return wait_for(lambda: (rfc3339(int(BLOCK.times[row])), "power_kw") in arrived(site), f"row {row}")

    with Brokers(tmp_path, 1) as brokers, Site(brokers.address, tmp_path, top=settings) as site:
        server.start(BLOCK.times[0], BLOCK.values[0])
        try:
            assert "ns=1;s=T00.power_kw" in site.run("bridge", "opcua", "--browse", env=login("OPCUA")).stdout
            refused = site.run("bridge", "opcua", env=login("OPCUA", "wrong"), check=False)
            assert (refused.returncode, "login" in refused.stderr) == (2, True)
            bridge = site.start("bridge", "opcua", env=login("OPCUA")).says("Listening")
            play(range(1, 100))
            has_row(99)
            server.stop()
            bridge.says("Trying again")
            server.start(BLOCK.times[100], BLOCK.values[100])
            bridge.says("Listening", times=2)
            brokers.kill()
            play(range(101, len(BLOCK)))
            brokers.start()
            has_row(len(BLOCK) - 1)
        finally:
            server.stop()
        values = arrived(site)
        assert values.pop((rfc3339(int(BLOCK.times[9])), "ambient_temp_c")) is None
        assert all(
            values_of(row).get(n) == values.get((rfc3339(row[0]), n))
            for row in BLOCK[10:].rows()
            for n in BLOCK.channels
        )
        assert findings_of(site) == FOUND
        assert (bridge.stop(), "Traceback" in bridge.text) == (0, False)


@pytest.mark.parametrize(
    ("source", "server", "expected"),
    [(-9, 0, -9), (7200, 0, 0), (None, -3, -3), (-13_416_840_000, -3, -3), (None, None, 1), (-9, None, -9)],
)
def test_a_source_timestamp_that_is_null_or_ahead_of_the_server_is_replaced(source, server, expected):
    source, server = (None if s is None else to_datetime(NOON + int(s) * SECOND) for s in (source, server))
    assert (
        subscription.timestamp_of(ua.DataValue(SourceTimestamp=source, ServerTimestamp=server), NOON + SECOND)
        == NOON + expected * SECOND
    )


def test_many_nodes_named_by_uri_are_read_and_a_dead_subscription_is_not_held(tmp_path, monkeypatch):
    monkeypatch.setattr(subscription, "_MAX_SILENCE_S", 6)
    sent, changed, url = [], [], f"opc.tcp://127.0.0.1:{free_port()}"

    def put(source, turbine, message):
        row = json.loads(message)
        sent.append((turbine, row["values"]["power_kw"], from_rfc3339(row["time"])))

    sender = SimpleNamespace(counters=Counters(), put=put)
    nodes = {f"T{number}": {"power_kw": f"nsu=urn:farm;i={number + 1}"} for number in range(250)}

    async def until(condition):
        async with asyncio.timeout(90):
            while not condition():
                await asyncio.sleep(0.1)

    async def run():
        server = Server()
        await server.init()
        server.set_endpoint(url)
        space = await server.register_namespace("urn:farm")
        variables = [
            await server.nodes.objects.add_variable(ua.NodeId(n + 1, space), "power", 1.0) for n in range(250)
        ]
        async with server:
            reading = asyncio.create_task(
                subscription.read_opcua(url, Farm(opcua=OpcuaSettings(step_s=1, nodes=nodes)), sender)
            )
            await until(lambda: {row[0] for row in sent} == nodes.keys())
            service = server.iserver.subscription_service
            await service.delete_subscriptions([*service.subscriptions])
            await variables[0].write_value(99.0)
            changed.append(time.time() * SECOND)
            await until(lambda: ("T0", 99.0) in {row[:2] for row in sent})
            reading.cancel()
            await asyncio.wait([reading])

    asyncio.run(run())
    assert max(timestamp for *row, timestamp in sent if row == ["T0", 1.0]) < changed[0]


def test_a_value_that_does_not_change_is_held_while_time_passes():
    holder = SampleAndHold(8 * SECOND)
    holder.change("pitch_deg", NOON - 50 * HOUR, 0.5, 100.0)
    holder.change("power_kw", NOON, 1200.0, 100.0)
    assert [*holder.rows(101.0)] == []
    assert [*holder.rows(118.0)] == [
        (NOON + n * 8 * SECOND, {"pitch_deg": 0.5, "power_kw": 1200.0}) for n in range(3)
    ]


def rows_from(clock_errors):
    """Return each row's second and value, for a value that changes each second under a clock with these errors."""
    holder, rows = SampleAndHold(SECOND), []
    for second, error in enumerate(clock_errors):
        host_time = NOON + second * SECOND
        timestamp = holder.checked_timestamp("power_kw", host_time + error, second, host_time)
        holder.change("power_kw", timestamp, second, second)
        rows += [((time - NOON) // SECOND, values["power_kw"]) for time, values in holder.rows(second)]
    return rows


def test_a_server_clock_that_is_ahead_for_a_minute_changes_no_row():
    assert rows_from([0] * 30 + [3 * HOUR] * 60 + [0] * 30) == [(second, second) for second in range(118)]


@pytest.mark.parametrize("error", [3 * HOUR, -2 * HOUR])
def test_a_corrected_server_clock_is_followed_and_no_row_is_invented(error):
    rows = rows_from([error] * 30 + [0] * 30)
    assert rows[0] == (error // SECOND, 0)
    assert rows[-28:] == [(second, second) for second in range(30, 58)]
    assert len(rows) <= 60


def test_a_fault_travels_from_mqtt_through_restarts_and_nothing_is_acknowledged_before_kafka_has_it(tmp_path):
    mosquitto = Mosquitto(tmp_path)
    settings = (
        f'[mqtt]\nurl = "{mosquitto.url}"\nca_file = "cert.pem"\ntopics = ["farm/{{turbine}}/{{channel}}"]'
    )
    messages = [
        (f"farm/T00/{name}", json.dumps({"ts": row[0] // 1000, "value": value}))
        for row in BLOCK.rows()
        for name, value in values_of(row).items()
    ]
    with Brokers(tmp_path, 1) as brokers, Site(brokers.address, tmp_path, top=settings) as site:
        mosquitto.start()
        try:
            refused = site.run("bridge", "mqtt", env=login("MQTT", "wrong"), check=False)
            assert (refused.returncode, "uthori" in refused.stderr) == (2, True)
            bridge = site.start("bridge", "mqtt", "--metrics-port", 0, env=login("MQTT")).says("Listening")
            mosquitto.publish(
                [
                    ("farm/T00/power_kw", json.dumps({"ts": int(BLOCK.times[0]) // 1000, "value": "much"})),
                    *messages[:300],
                ]
            )
            bridge.says("not a number")
            mosquitto.stop()
            mosquitto.start()
            bridge.says("Listening", times=2)
            wait_for(lambda: len(arrived(site)) == 300, "the first messages")
            brokers.kill()
            mosquitto.publish(messages[300:])
            wait_for(lambda: bridge.metric("gustline_bridge_buffered_bytes"), "messages in the buffer")
            bridge.kill()
            brokers.start()
            bridge = site.start("bridge", "mqtt", env=login("MQTT"))
            wait_for(lambda: len(arrived(site)) == len(messages), "all messages")
            assert (bridge.stop(), "Traceback" in bridge.text) == (0, False)
        finally:
            mosquitto.stop()
        assert findings_of(site) == FOUND


@pytest.mark.parametrize(
    ("pattern", "topic", "payload"),
    [
        ("farm/{turbine}/{channel}", "farm/T1/power_kw", "1.5"),
        ("+/{turbine}/#", "north/T1/scada/rows", '{"time": "2026-03-01T13:00+01:00", "power_kw": 1.5}'),
        ("rows", "rows", '{"turbine": "T1", "timestamp": 1772366400, "values": {"power_kw": "1.5"}}'),
    ],
)
def test_each_kind_of_topic_and_payload_gives_the_same_reading(pattern, topic, payload):
    named = TopicPattern(pattern, Farm()).match(topic).groupdict()
    (row,), _ = read_payload(named, payload.encode(), NOON + 3 * SECOND, Farm())
    assert row[:3] == ("T1", NOON, {"power_kw": 1.5})


def telegraf(timestamp, **fields):
    return json.dumps(
        {"fields": fields, "name": "opcua", "tags": {"turbine": "T1"}, "timestamp": timestamp}
    ).encode()


@pytest.mark.parametrize("timestamp", [NOON // SECOND, NOON // 1000, NOON * 1000, rfc3339(NOON)])
def test_the_worker_reads_telegraf(timestamp):
    turbine, row = MessageDecoder("scada", Farm()).decode(
        telegraf(timestamp, power_kw=1.5, Quality="OK (0x0)")
    )
    assert (turbine, row[0], values_of(row)) == ("T1", NOON, {"power_kw": 1.5})
    _, row = MessageDecoder("scada", Farm()).decode(
        telegraf(timestamp, power_kw=1.5, Quality="StatusBad (0x80000000)")
    )
    assert math.isnan(values_of(row)["power_kw"])


def test_high_rate_telegraf_data_in_whole_seconds_is_refused_with_the_setting_to_change():
    decoder = MessageDecoder("structure", Farm())
    for _ in range(2):
        decoder.decode(telegraf(NOON // SECOND, tower_moment_knm=1.0))
    with pytest.raises(Refused, match="json_timestamp_units"):
        decoder.decode(telegraf(NOON // SECOND, tower_moment_knm=2.0))


def test_the_manuals_kcat_lines_produce_and_consume(site):
    require(shutil.which("kcat"), "kcat")
    produce, consume = re.search(r"```sh\n([^`]*kcat[^`]*)```", (ROOT / "docs" / "inputs.md").read_text())[
        1
    ].split("\n\n")

    def run(command):
        command = command.replace("127.0.0.1:9092", site.address).replace("gustline.", f"{site.prefix}.")
        return subprocess.run(["bash", "-ec", command], check=True, capture_output=True, text=True).stdout

    site.start_worker().ready()
    run(produce)
    site.feed({"T00": BLOCK})
    (finding,) = site.findings()
    assert json.loads(run(consume))["data"] == finding
    assert {status.turbine for status in site.farm_status().monitors} == {"T00", "T06"}
    assert "T06/condition" in {record.key.decode() for record in site.records("status")}
