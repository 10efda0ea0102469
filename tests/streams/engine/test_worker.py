"""Real workers on a real broker: bad input, failing monitors, and lost messages or topics."""

import asyncio
import json
import os
import re
import signal
import time
from datetime import date

import psutil
import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.admin import NewTopic, RecordsToDelete
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy
from aiokafka.structs import TopicPartition

from connectors.contract.messages import encode_row
from connectors.contract.times import DAY, SECOND, rfc3339
from connectors.files.writer import write_csv
from connectors.kafka.topics import partition_counts
from tests.harness.bad_messages import BAD_MESSAGES, message
from tests.harness.data import days_of, eventful_farm
from tests.harness.oracle import events_due
from tests.harness.processes import ROOT, gustline, shared_data, wait_for
from tests.harness.saboteur import HANGS, RAISES

FARM = eventful_farm(turbines=4, days=80)
"""Each turbine has a finding that is raised and then cleared."""


def messages_of(farm):
    return [
        {"key": name.encode(), "value": encode_row(name, row)}
        for name, block in farm.items()
        for row in block.rows()
    ]


def test_letzgus_through_kafka_and_a_kill_equals_analyze_byte_for_byte(site):
    files = sorted(shared_data("letzgus").glob("*.csv"))
    worker = site.start_worker("").ready()
    site.run("feed", *files[:3])
    site.catch_up()
    worker.orders.write_text("kill:write_cold_states")
    feeding = site.launch("feed", *files[3:], "--speed", 300 * 86400)
    assert worker.process.wait(90) == -signal.SIGKILL
    site.start_worker()
    assert feeding.wait(60) == 0
    site.catch_up()
    published = site.records("events")
    analyzed = gustline("analyze", "--json", "--config", site.config, *files).stdout.splitlines()
    assert {record.value.decode() for record in published} == set(analyzed)
    assert {record.headers for record in published} == {
        (("content-type", b"application/cloudevents+json; charset=UTF-8"),)
    }
    assert all(record.key.decode() == json.loads(record.value)["subject"] for record in published)
    raised = {
        d["turbine"]: d["onset"] for line in analyzed if (d := json.loads(line)["data"])["status"] == "raised"
    }
    for turbine, label in (("B", date(2018, 7, 31)), ("E", date(2018, 11, 14))):
        assert abs(date.fromisoformat(raised[turbine][:10]) - label).days <= 7
    assert "A" not in raised


def test_bad_messages_go_to_the_dead_letters_as_they_came_and_change_nothing(site):
    site.configure(top="[input]\nturbines_per_partition = 4", kafka="partitions = 1")
    worker = site.start_worker()
    in_two_days = rfc3339(int(time.time()) * SECOND + 2 * DAY)
    bad = [
        *BAD_MESSAGES.values(),
        (message(time=in_two_days), "over a day after"),
        (message(turbine="x" * 101), "over 100 characters"),
        (message(turbine=" "), "empty"),
        (message(turbine="T99"), "4 turbines already"),
        (message(values={f"s{n}_temp_c": 1 for n in range(255)}), "channels, over 256"),
    ]
    site.send(messages_of(days_of(FARM, 0, 50)))
    sent = site.send([{"key": b"T00", "value": raw, "headers": [("own", b"kept")]} for raw, _ in bad])
    site.send(messages_of(days_of(FARM, 50)))
    assert site.compare_output(FARM).is_right
    letters = site.records("dead-letters")
    assert [(letter.key, letter.value) for letter in letters] == [(b"T00", raw) for raw, _ in bad]
    for letter, place, (_, words) in zip(letters, sent, bad, strict=True):
        headers = {name: value.decode() for name, value in letter.headers}
        assert re.search(words, headers.pop("reason"))
        assert headers == {"own": "kept", "topic": place.topic, "partition": "0", "offset": str(place.offset)}
    assert worker.metric("gustline_dead_letters_total") == site.farm_status().dead_letters == len(bad)


def test_a_message_too_large_for_the_dead_letters_is_cut_and_the_stream_goes_on(site):
    topics = [
        NewTopic(site.cluster.topic("scada"), 1, 1, topic_configs={"max.message.bytes": "9000000"}),
        NewTopic(site.cluster.topic("dead-letters"), 1, 1),
    ]
    site.admin(lambda admin: admin.create_topics(topics))
    site.send([{"value": os.urandom(3_000_000)}, *messages_of(FARM)])
    site.start_worker()
    assert site.compare_output(FARM).is_right
    assert dict(site.records("dead-letters")[0].headers)["truncated-from"] == b"3000000"


def test_an_untidy_stream_gives_the_events_of_the_tidy_one_and_its_counts_show(site):
    site.start_worker()
    untidy = []
    for name, block in FARM.items():
        halves = [messages_of({name: block.only((channel,))}) for channel in block.channels]
        own = [one for pair in zip(*halves, strict=True) for one in pair]
        for index in range(40, len(own) - 40, 17):
            own.insert(index + 6, own.pop(index))
        own.insert(300, {"key": name.encode(), "value": message(turbine=name, time="2001-01-01T00:00:00Z")})
        untidy += [*own, own[-1], own[0]]
    site.send(untidy)
    assert site.compare_output(FARM).is_right
    status = json.loads(site.run("status", "--json").stdout)
    assert (status["lag"], status["dead_letters"]) == (0, 0)
    assert status["skipped"] == {"repeated": 4, "late": 4, "leaps": 4}
    assert "4 repeated, 4 late or seen before, 4 from a bad clock" in site.run("status").stdout


def test_feeding_twice_changes_nothing_and_columns_are_applied_once(site, tmp_path):
    site.configure(top='[columns]\ngear_oil_temp_c = { channel = "gear_oil_temp_c", scale = 2 }')
    site.start_worker()
    write_csv(tmp_path / "a.csv", "T00", FARM["T00"])
    for _ in range(2):
        site.run("feed", tmp_path / "a.csv")
        site.catch_up()
    analyzed = gustline("analyze", "--json", "--config", site.config, tmp_path / "a.csv").stdout.splitlines()
    assert [record.value.decode() for record in site.records("events")] == analyzed != []
    following = site.launch("events", "--json", "--from-start")
    assert [following.stdout.readline().strip() for _ in analyzed] == analyzed
    following.send_signal(signal.SIGINT)
    assert following.wait(20) == 0


def test_a_turbine_on_two_partitions_is_reported_with_the_fix(site):
    worker = site.start_worker()
    site.send([one | {"partition": n % 2} for n, one in enumerate(messages_of({"T00": FARM["T00"]}))])
    site.catch_up()
    assert "'T00' arrives on partitions [0, 1]. Key each message" in site.run("status").stdout
    wait_for(lambda: "murmur2_random" in worker.text, "the worker's warning")
    assert worker.metric("gustline_split_turbines") == 1


def test_a_monitor_that_raises_or_hangs_is_set_aside_and_the_farm_carries_on(site):
    # Five stall limits must cover the row-by-row search for the row that hangs, also on a busy machine.
    site.configure(worker="session_timeout_s = 3\nstall_s = 6")
    worker = site.start_worker("bad-monitor")
    farm = eventful_farm(turbines=4, days=80)
    for values, mark in ((farm["T00"].values[200:, 1], RAISES), (farm["T01"].values[-3:, 1], HANGS)):
        values[:] = values // 1 + mark
    site.feed(farm)
    for _ in range(2):
        site.catch_up()
        aside = {s.turbine: s.detail for s in site.farm_status().monitors if s.activity == "set-aside"}
        assert ("ZeroDivisionError" in aside.pop("T00"), "Stalled" in aside.pop("T01"), aside) == (
            True,
            True,
            {},
        )
        assert (
            worker.metric(
                "gustline_monitor_activity", turbine="T00", monitor="condition", activity="set-aside"
            )
            == 1
        )
        assert worker.get("/healthz") == (200, "ok\n")
        assert worker.stop() == 0
        worker = site.start_worker().ready()
    assert "set-aside: failed at" in site.run("status").stdout
    assert set(events_due({"T02": farm["T02"]})) < {
        r.value for topic in ("events", "states", "daily") for r in site.records(topic)
    }


def test_a_monitor_that_hangs_on_one_turbine_after_another_does_not_end_the_worker(site):
    """Together, the hangs last longer than the five stall limits that a worker may go without progress."""
    site.configure(kafka="partitions = 1", worker="session_timeout_s = 3\nstall_s = 3")
    farm = eventful_farm(turbines=7, days=5)
    for block in farm.values():
        block.values[-3:, 1] = block.values[-3:, 1] // 1 + HANGS
    site.feed(farm)
    site.start_worker("bad-monitor")
    site.catch_up()
    aside = {s.turbine: s.detail for s in site.farm_status().monitors if s.activity == "set-aside"}
    assert {turbine for turbine, detail in aside.items() if "Stalled" in detail} == set(farm)


@pytest.mark.parametrize(
    ("fault", "words"), [("hang", "event loop is blocked"), ("engine-error", "ZeroDivision")]
)
def test_a_worker_that_cannot_go_on_exits_and_the_next_one_loses_nothing(site, fault, words):
    site.configure(worker="session_timeout_s = 3\nstall_s = 1.5")
    worker = site.start_worker(fault).ready()
    site.feed(FARM)
    assert worker.process.wait(60) == 1
    assert words in worker.text
    site.configure()  # On a busy machine, the short stall limit could end a healthy worker too.
    site.start_worker()
    assert site.compare_output(FARM).is_right


def test_messages_that_expired_unread_are_reported_as_a_gap(site):
    site.configure(kafka="partitions = 1")
    worker = site.start_worker()
    site.feed(days_of(FARM, 0, 10))
    site.catch_up()
    worker.stop()
    site.feed(days_of(FARM, 10))
    site.admin(
        lambda admin: admin.delete_records(
            {TopicPartition(site.cluster.topic("scada"), 0): RecordsToDelete(260)}
        )
    )
    assert site.farm_status().lost == 100
    worker = site.start_worker()
    site.catch_up()
    assert "Gap: 100 messages" in worker.text
    assert "Gap: 100 messages" in site.run("status").stdout
    assert worker.metric("gustline_lost_messages") == worker.metric("gustline_expired_messages_total") == 100


@pytest.mark.parametrize("topic", ["scada", "checkpoints"])
def test_a_topic_that_was_deleted_and_created_anew_loses_nothing(site, topic):
    worker = site.start_worker()
    site.feed(days_of(FARM, 0, 50))
    site.catch_up()
    worker.stop()
    site.admin(lambda admin: admin.delete_topics([site.cluster.topic(topic)]))
    wait_for(lambda: site.cluster.topic(topic) not in site.admin(partition_counts), "the deletion")
    site.feed(days_of(FARM, 50))
    worker = site.start_worker().ready()
    assert site.compare_output(FARM).is_right
    assert "from its start" in worker.text


def test_an_aborted_transaction_is_not_read_and_its_holes_are_no_gap(site):
    worker = site.start_worker().ready()

    async def send():
        async with AIOKafkaProducer(bootstrap_servers=site.address, transactional_id=site.prefix) as producer:
            for farm, end in ((eventful_farm(4, 80, seed=9), "abort"), (FARM, "commit")):
                await producer.begin_transaction()
                for one in messages_of(farm):
                    await producer.send(site.cluster.topic("scada"), **one)
                await getattr(producer, f"{end}_transaction")()

    asyncio.run(send())
    assert site.compare_output(FARM).is_right
    assert "Gap" not in worker.text


def test_the_worker_listens_on_loopback_only_and_leaves_no_files(site):
    before = set(ROOT.iterdir())
    worker = site.start_worker().ready()
    listening = [
        c.laddr.ip for c in psutil.Process(worker.process.pid).net_connections() if c.status == "LISTEN"
    ]
    assert listening == ["127.0.0.1"]
    assert set(ROOT.iterdir()) == before


def test_a_header_name_that_is_not_utf8_stops_nothing(site):
    class Latin1(str):
        def encode(self, *encoding):
            return super().encode("latin-1")

    async def send(messages):
        async with AIOKafkaProducer(bootstrap_servers=site.address) as producer:
            batch = producer.create_batch()
            batch._builder = _DefaultRecordBatchBuilderPy(2, 0, 0, -1, -1, 0, 2**20)
            batch._set_producer_state = lambda *state: None
            for number, one in enumerate(messages):
                batch.append(timestamp=None, **one, headers=[(Latin1("é"), b"")] * (number == 100))
            await (await producer.send_batch(batch, site.cluster.topic("scada"), partition=0))

    site.start_worker().ready()
    asyncio.run(send(messages_of(FARM)))
    assert site.compare_output(FARM).is_right


def test_a_worker_that_cannot_save_is_not_healthy_and_exits(site):
    site.configure(worker="session_timeout_s = 3\nstall_s = 1.5")
    worker = site.start_worker("no-commit").ready()
    site.feed(FARM)
    wait_for(lambda: worker.get("/healthz")[0] == 503, "/healthz to fail")
    assert worker.process.wait(60) == 1
