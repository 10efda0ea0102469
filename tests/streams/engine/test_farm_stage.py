"""The farm stage on a real broker: its results, operators' commands, and deployments that lack its topic."""

import json

import jsonschema
import pytest
from aiokafka.admin import NewTopic

from benchmarks.condition_data import turbines_of
from connectors.contract.schemas import json_schemas
from connectors.contract.times import from_rfc3339
from connectors.kafka.topics import ensure_topics
from tests.harness.data import between_days, changed, less_power, neighbours
from tests.harness.processes import shared_data

FARM = neighbours(5, 80)
FARM["N01"] = changed(FARM["N01"], "power_kw", less_power(8), 40)
FARM["N02"] = changed(FARM["N02"], "nacelle_direction_deg", lambda degrees: (degrees + 20) % 360, 40)
FARM["N03"] = changed(FARM["N03"], "gear_oil_temp_c", lambda oil: oil + 15)
FIRST_STAGE = [
    "scada",
    "structure",
    "generator",
    "rig",
    "events",
    "states",
    "status",
    "dead-letters",
    "checkpoints",
]


def latest(site):
    """The last event of each turbine's performance finding."""
    return {finding["turbine"]: finding for finding in site.findings() if finding["monitor"] == "performance"}


def compared(site):
    return {s.turbine: s for s in site.farm_status().monitors if s.monitor == "performance"}


def test_two_workers_give_the_events_of_analyze_on_edps_first_year(site):
    """Both years go through Kafka in the backfill test of test_operation.py."""
    two_years = turbines_of(shared_data("edp-2y").parent, "edp-2y")
    edp = {
        name: block[block.times < from_rfc3339("2017-01-01T00:00:00Z")] for name, block in two_years.items()
    }
    site.start_worker().ready()
    site.start_worker().ready()
    site.feed(edp)
    assert site.compare_output(edp).is_right
    assert latest(site)


def test_a_restart_and_a_silent_turbine_change_nothing_and_the_messages_fit_their_schemas(site):
    farm = FARM | between_days({"N04": FARM["N04"]}, 0, 30)
    worker = site.start_worker().ready()
    site.feed(between_days(farm, 0, 45))
    site.send([{"key": b"farm", "value": b'{"type": "summary"}'}], "daily")
    site.catch_up()
    worker.kill()
    site.feed(between_days(farm, 45))
    worker = site.start_worker().ready()
    assert site.compare_output(farm)[1:3] == (0, 1)  # The one wrong message is the one sent above.
    assert site.farm_status().dead_letters == 1
    assert worker.metric("gustline_open_findings", monitor="performance") == 3
    assert worker.metric("gustline_performance_change", turbine="N01", feature="power") == pytest.approx(
        -8, abs=1
    )
    assert worker.metric("gustline_turbines") == 5
    messages = {message["type"]: message for r in site.records("daily") if (message := json.loads(r.value))}
    for name in ("summary", "day-closed"):
        jsonschema.validate(messages[name], json_schemas()[name])


def test_commands_reach_the_farm_stage(site):
    worker = site.start_worker().ready()
    site.feed(between_days(FARM, 0, 60))
    assert "accepted the power-loss" in site.run("accept", latest(site)["N01"]["finding"]).stdout
    site.run("reset", "N02", "--channel", "nacelle_direction_deg")
    site.run("reset", "N00", "--monitor", "performance")
    site.run("remove", "N03")
    events = [json.loads(record.value)["data"] for record in site.records("events")]
    closing = {
        e["turbine"]: e["summary"]
        for e in events
        if (e["monitor"], e["status"]) == ("performance", "settled")
    }
    assert "reset the channel" in closing["N02"] and "removed the turbine" in closing["N03"]
    assert len(events) == len({(event["finding"], event["revision"]) for event in events})
    assert worker.metric("gustline_open_findings", monitor="performance") == 0
    worker.kill()
    site.start_worker().ready()
    site.feed({name: block for name, block in between_days(FARM, 60).items() if name != "N03"})
    assert {finding["status"] for finding in latest(site).values()} == {"settled"}
    assert [*compared(site)] == ["N00", "N01", "N02", "N04"]


def test_a_backfill_joins_the_history_of_a_live_group(site):
    worker = site.start_worker().ready()
    site.feed(between_days(FARM, 60, 65))
    site.catch_up()
    site.backfill(between_days(FARM, 0, 65))
    site.catch_up()
    site.feed(between_days(FARM, 65, 70))
    assert {name: finding["kind"] for name, finding in latest(site).items()} == {
        "N01": "power-loss",
        "N02": "direction-offset",
        "N03": "hotter-than-peers",
    }
    assert worker.metric("gustline_daily_summaries_total", outcome="late") == 5 * 60
    assert worker.metric("gustline_daily_summaries_total", outcome="skipped") == 0


def test_a_turbine_that_changes_group_has_its_finding_settled(site):
    worker = site.start_worker().ready()
    site.feed(between_days(FARM, 0, 60))
    site.catch_up()
    assert worker.stop() == 0
    site.add_tables('[turbines.N01]\ngroup = "east"\n')
    site.start_worker().ready()
    site.feed(between_days(FARM, 60, 65))
    assert "group has changed" in latest(site)["N01"]["summary"]
    assert (compared(site)["N01"].activity, latest(site)["N02"]["status"]) == ("learning", "raised")


def test_without_a_usable_daily_topic_the_first_stage_runs_and_the_worker_says_what_to_create(site):
    site.admin(lambda admin: ensure_topics(site.cluster, admin, FIRST_STAGE))
    site.configure(kafka="create_topics = false")
    topic = site.cluster.topic("daily")
    worker = site.start_worker().ready()
    assert (
        f"lacks {topic}" in worker.text and "4 partitions" in worker.text and "retention.ms=-1" in worker.text
    )
    site.feed(between_days(FARM, 0, 5))
    site.catch_up()
    assert worker.metric("gustline_daily_summaries_total", outcome="unsent") == 5 * 4
    site.admin(lambda admin: admin.create_topics([NewTopic(topic, 1, 1)]))
    assert worker.stop() == 0
    worker = site.start_worker().ready()
    assert f"{topic} has 1 partitions and needs 4" in worker.text
    site.feed(between_days(FARM, 5, 10))
    site.catch_up()
    assert len(site.records("daily")) == 5 * 5
    assert compared(site) == {}


def test_workers_with_and_without_the_farm_stage_can_share_a_group(site):
    site.admin(lambda admin: ensure_topics(site.cluster, admin, FIRST_STAGE))
    site.configure(kafka="create_topics = false")
    without = site.start_worker().ready()
    site.admin(lambda admin: admin.create_topics([NewTopic(site.cluster.topic("daily"), 4, 1)]))
    worker = site.start_worker().ready().says("until all workers read")
    assert without.stop() == 0
    site.feed(FARM)
    assert site.compare_output(FARM).is_right and worker.is_alive
