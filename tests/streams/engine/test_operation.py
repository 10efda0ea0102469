"""What goes wrong in an ordinary month, and what an operator does about it, through Kafka and the commands."""

import json
import time

import numpy as np
import pytest
from aiokafka import TopicPartition
from aiokafka.admin import NewPartitions, NewTopic, RecordsToDelete

from connectors.contract.events import decode_event
from connectors.contract.messages import encode_row
from connectors.contract.samples import Block
from connectors.contract.times import DAY, HOUR, SECOND, from_rfc3339, rfc3339
from connectors.files.reader import open_exports
from connectors.files.writer import write_csv
from connectors.kafka.topics import partition_counts, partition_of
from connectors.simulators.farm import simulate_farm
from tests.harness.data import days_of, eventful_farm
from tests.harness.monitoring import Monitoring
from tests.harness.oracle import edp_analysis, events_due
from tests.harness.processes import shared_data, wait_for

FARM = eventful_farm(turbines=2, days=160)
FAULTY = days_of(FARM, 0, 56)
"""Each turbine ends with an open finding."""
QUICKLY_SILENT = "[input]\nsilent_s = 1"


def files_of(turbines, folder):
    folder.mkdir()
    for name, block in turbines.items():
        write_csv(folder / f"{name}.csv", name, block)
    return folder


def rows(turbine, block, **options):
    return [{"key": turbine.encode(), "value": encode_row(turbine, row), **options} for row in block.rows()]


def second_by_second(start, count):
    power = np.random.default_rng(0).uniform(500, 1500, (count, 1))
    return Block(start + np.arange(count) * SECOND, ("power_kw",), power)


def own_topics(site):
    return [topic for topic in site.admin(partition_counts) if topic.startswith(site.prefix)]


def test_a_stuck_clock_shows_in_status_on_the_page_in_a_metric_and_in_an_alert_and_reset_recovers(
    site, tmp_path
):
    site.configure(QUICKLY_SILENT)
    worker, web = site.start_worker(), site.start("web", "--port", 0)
    block = second_by_second(from_rfc3339("2026-03-01T00:00:00Z"), 300)
    site.feed({"T1": block[:100]})
    site.send(rows("T1", Block(np.full(200, block.times[99]), block.channels, block.values[100:])))
    wait_for(lambda: worker.metric("gustline_turbine_discarding", turbine="T1", reason="stuck"), "the metric")
    assert site.status()["silent_turbines"] == ["T1"]
    assert "stuck clock" in site.run("status").stdout
    for path in ("/", "/turbine?name=T1"):
        wait_for(lambda path=path: all(w in web.get(path)[1] for w in ("badge silent", "stuck clock")), path)
    with Monitoring() as monitoring:
        monitoring.start(tmp_path, worker=worker.address, bridge=worker.address)
        wait_for(
            lambda: monitoring.query('ALERTS{alertname="GustlineRowsDiscarded", turbine="T1"}'), "the alert"
        )

    assert "takes rows from any time again" in site.run("reset", "T1").stderr
    site.feed({"T1": second_by_second(from_rfc3339("2000-01-01T00:00:00Z"), 20)})
    site.catch_up()
    assert {s.last_sample for s in site.farm_status().monitors} == {"2000-01-01T00:00:19Z"}
    assert not worker.metric("gustline_turbine_discarding")


@pytest.mark.parametrize(
    ("error", "record_too"), [(23 * HOUR, False), (3653 * DAY, True), (3653 * DAY, False)]
)
def test_watching_resumes_after_a_clock_was_ahead_for_a_minute(site, error, record_too):
    block = simulate_farm(turbines=1, days=1, step_s=8, seed=0).turbines["T01"][:300]
    block = Block(block.times - block.times[200] + int(time.time()) * SECOND, block.channels, block.values)
    ahead = Block(block.times[200:208] + error, block.channels, block.values[200:208])
    timestamp = {"timestamp_ms": int(ahead.times[0]) // 1000} if record_too else {}
    allow_any_time(site)
    site.start_worker()
    site.send(rows("T1", block[:200]) + rows("T1", ahead, **timestamp) + rows("T1", block[208:230]))
    assert site.findings() == []
    assert {s.last_sample for s in site.farm_status().monitors} == {rfc3339(int(block.times[229]))}


def allow_any_time(site):
    """Kafka 4 refuses a record from more than an hour ahead, unless its topic says otherwise."""
    config = {"message.timestamp.after.max.ms": str(2**62)}
    topic = NewTopic(site.cluster.topic("scada"), 4, 1, topic_configs=config)
    site.admin(lambda admin: admin.create_topics([topic]))


def test_plain_feed_says_what_it_cannot_load_and_a_backfill_loads_it_once(site, tmp_path):
    history = files_of(days_of(FARM, 0, 150), tmp_path / "history")
    site.feed({name: block[600:606] for name, block in FARM.items()})
    printed = site.run("feed", history).stderr
    assert "'T00' has reached" in printed
    assert "600 rows will be skipped" in printed
    assert "--backfill" in printed

    worker, web = site.start_worker(), site.start("web", "--port", 0)
    wait_for(lambda: "badge losing-rows" in web.get("/")[1], "the warning on the page")
    assert "gustline feed --backfill" in site.run("status").stdout
    assert "The history is loaded" in site.run("feed", "--backfill", history).stderr
    assert not worker.metric("gustline_turbine_discarding")
    site.feed({name: block[606:] for name, block in FARM.items()})
    site.catch_up()
    events = [record.value for record in site.records("events")]
    assert sorted(events) == sorted(event for event in events_due(FARM) if b"specversion" in event)

    before = site.status()
    site.run("feed", "--backfill", history)
    assert ([record.value for record in site.records("events")], site.status()) == (events, before)


def test_a_backfill_follows_a_producer_with_another_partitioner_and_waits_for_a_worker(site, tmp_path):
    elsewhere = (partition_of(b"T00", 4) + 1) % 4
    site.send(rows("T00", FAULTY["T00"][200:], partition=elsewhere))
    history = files_of({"T00": FAULTY["T00"][:200]}, tmp_path / "history")
    assert "No worker is running" in site.run("feed", "--backfill", history).stderr
    site.start_worker()
    assert [finding["status"] for finding in site.findings()] == ["raised"]
    assert {status.partition for status in site.farm_status().monitors if status.source == "scada"} == {
        elsewhere
    }


def test_a_backfill_is_refused_if_kafka_has_deleted_live_rows_that_the_files_lack(site, tmp_path):
    site.start_worker()
    site.feed({"T00": FARM["T00"][400:600]})
    site.catch_up()
    place = TopicPartition(site.cluster.topic("scada"), partition_of(b"T00", 4))
    site.admin(lambda admin: admin.delete_records({place: RecordsToDelete(150)}))
    result = site.run("feed", "--backfill", files_of({"T00": FARM["T00"][:400]}, tmp_path / "a"), check=False)
    assert (result.returncode, "would make the monitors forget" in result.stderr) == (2, True)
    site.run("feed", "--backfill", files_of({"T00": FARM["T00"][:560]}, tmp_path / "b"))


def test_a_backfill_leaves_out_live_rows_from_a_clock_that_was_ahead(site):
    now = int(time.time()) * SECOND
    block, wrong = second_by_second(now - 4 * HOUR, 4 * 3600)[::60], second_by_second(now - 2 * HOUR, 10)
    sent_ms = (now - 3 * HOUR) // 1000
    site.send(rows("T1", block[30:60], timestamp_ms=sent_ms) + rows("T1", wrong, timestamp_ms=sent_ms))
    site.send(rows("T1", block[60:]))
    site.backfill({"T1": block[:30]})
    (part,) = [
        json.loads(record.value) for record in site.records("scada") if b"backfill_rows" in record.value
    ]
    assert (part["times_us"], part["columns"]["power_kw"]) == (
        block.times.tolist(),
        block.values[:, 0].tolist(),
    )


def test_a_history_that_ends_in_the_future_is_refused(site, tmp_path):
    history = files_of(
        {"T1": second_by_second(int(time.time()) * SECOND + 6 * HOUR, 9)}, tmp_path / "history"
    )
    result = site.run("feed", "--backfill", history, check=False)
    assert (result.returncode, "timezone" in result.stderr) == (2, True)


def test_real_turbines_that_go_live_and_are_backfilled_end_as_analyze_does(site, tmp_path):
    files = sorted(shared_data("edp-2y").glob("T*"))
    with open_exports(files, site.farm, print) as exports:
        turbines = {name: recording.whole() for name, recording in exports.turbines.items()}
    assert [len(block.channels) > 25 and "power_kw" in block.channels for block in turbines.values()] == [
        True
    ] * 4
    site.start_worker()
    site.feed({name: block[-144:] for name, block in turbines.items()})
    site.catch_up()
    site.backfill({name: block[:-144] for name, block in turbines.items()})
    site.catch_up()
    analyzed = edp_analysis().stdout.splitlines()
    due = [decode_event(line) for line in analyzed]
    published = [decode_event(record.value) for record in site.records("events")]
    assert len(due) > 50
    assert {event.id: event for event in published} == {event.id: event for event in due}
    latest = {event.data.finding: event.data.status for event in due}
    still_open = {finding for finding, status in latest.items() if status in ("raised", "revised")}
    assert {finding["finding"] for finding in site.status()["open_findings"]} == still_open


def test_reset_says_what_it_dropped_and_refuses_what_it_does_not_know(site):
    site.start_worker()
    site.feed(FAULTY)
    site.catch_up()
    for arguments, words in [
        (("reset", "T0"), "knows no turbine 'T0'. It knows T00, T01."),
        (("remove", "T0"), "knows no turbine 'T0'"),
        (("reset", "T00", "--monitor", "conditon"), "Did you mean 'condition'?"),
        (("reset", "T00", "--channel", "gear_oil_temp"), "Did you mean 'gear_oil_temp_c'?"),
    ]:
        result = site.run(*arguments, check=False)
        assert (result.returncode, words in result.stderr) == (2, True), result.stderr
    printed = site.run("reset", "T00", "--channel", "gear_oil_temp_c").stdout
    assert "Each monitor has dropped what it had learned of gear_oil_temp_c" in printed
    assert "settled" in printed
    assert [finding["turbine"] for finding in site.status()["open_findings"]] == ["T01"]


def test_a_removed_turbine_leaves_status_metrics_page_and_checkpoints_for_good(site):
    worker, web = site.start_worker(), site.start("web", "--port", 0)
    site.feed(FAULTY)
    wait_for(lambda: "T00" in web.get("/")[1], "the turbine on the page")
    site.catch_up()
    printed = site.run("remove", "T00").stdout
    assert "condition on scada is deleted" in printed
    assert "an operator has removed the turbine" in printed
    wait_for(lambda: "T00" not in web.get("/")[1], "the turbine to leave the page")
    worker.stop()
    worker = site.start_worker().ready()
    assert "T00" not in worker.get("/metrics")[1] + site.run("status").stdout
    assert worker.metric("gustline_open_findings", turbine="T01") == 1
    stored = {record.key: record.value for record in site.records("checkpoints")}
    assert {json.loads(key)[1] for key, value in stored.items() if value} == {"T01", "farm"}

    site.feed({"T00": FAULTY["T00"]})
    assert [f["status"] for f in site.findings() if f["turbine"] == "T00"] == ["raised", "settled", "raised"]


def test_a_turbine_that_moves_when_partitions_are_added_leaves_no_stale_gauge(site):
    name = next(n for n in map("T{}".format, range(99)) if partition_of(n.encode(), 2) == 1)
    site.configure(QUICKLY_SILENT, kafka="partitions = 1")
    block = second_by_second(from_rfc3339("2026-03-01T00:00:00Z"), 3000)
    worker = site.start_worker()
    site.feed({name: block[:20]})
    wait_for(lambda: worker.metric("gustline_turbine_silent"), "silence")
    worker.stop()
    more = {topic: NewPartitions(2) for topic in own_topics(site)}
    site.admin(lambda admin: admin.create_partitions(more))
    workers = [site.start_worker().ready() for _ in range(2)]
    wait_for(
        lambda: sorted(workers[0].assignments[-1] + workers[1].assignments[-1]) == [0, 1], "an even share"
    )
    starts = iter(range(20, len(block), 5))

    def is_reported_by_one_worker():
        site.feed({name: block[(start := next(starts)) : start + 5]})
        timestamps = [worker.metric("gustline_last_sample_timestamp_seconds") for worker in workers]
        return min(timestamps) == 0 < max(timestamps) and not any(
            w.metric("gustline_turbine_silent") for w in workers
        )

    wait_for(is_reported_by_one_worker, "the old partition's gauges to go", pause_s=0.5)
    site.run("remove", name)
    assert site.farm_status().monitors == []


@pytest.mark.parametrize("command", ["accept", "reset", "remove"])
def test_a_finding_that_no_worker_holds_is_settled(site, command):
    raised = next(event for event in events_due(FAULTY) if b"specversion" in event)
    site.start_worker().ready()
    site.send([{"key": b"T00", "value": raised}], "events")
    printed = site.run(command, decode_event(raised).data.finding if command == "accept" else "T00").stdout
    assert "settled" in printed
    assert site.status()["open_findings"] == []


def test_a_second_farm_on_a_prefix_stops_and_a_renamed_farm_goes_on(site):
    site.configure('name = "north"')
    first = site.start_worker().ready()
    site.feed(FAULTY)
    for group in ("", 'group = "other"'):
        site.configure('name = "south"', kafka=f"partitions = 4\n{group}")
        second = site.start_worker()
        assert second.process.wait(90) == 2
        assert "'north' is running" in second.text
        assert "its own prefix under [kafka]" in second.text
    assert (first.is_alive, len(first.assignments)) == (True, 1)

    first.kill()
    site.configure('name = "north ridge"')
    assert site.start_worker().ready().metric("gustline_open_findings") == 2


def test_commands_that_only_read_create_nothing_and_say_that_the_topics_do_not_exist(site):
    for arguments in (["status"], ["accept", "5be1c07a93d4"], ["reset", "T1"], ["remove", "T1"]):
        result = site.run(*arguments, check=False)
        assert (result.returncode, f"{site.prefix}.* do not exist" in result.stderr) == (2, True)
    events, web = site.start("events").says("do not exist"), site.start("web", "--port", 0)
    wait_for(lambda: "do not exist" in web.get("/")[1], "the page to say so")
    assert own_topics(site) == []

    site.start_worker()
    site.feed(FAULTY)
    events.says("Gear oil", times=2)
    wait_for(lambda: "Gear oil" in (page := web.get("/")[1]) and "do not exist" not in page, "the findings")
