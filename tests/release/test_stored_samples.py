"""An upgrade: today's commands on the topics and model files that a release wrote."""

import json

import pytest

from connectors.simulators.generator import SensorFault, simulate_generator
from streams.monitors.findings import is_open
from tests.harness.processes import wait_for
from tests.harness.site import Site
from tests.release.record import faulty_farm
from tests.release.samples import FARM_NAME, PARTITIONS, RELEASES, metrics_of, read_records


@pytest.fixture(scope="module", params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def upgraded(release, broker, tmp_path_factory):
    """A site whose worker has restored the release's checkpoints and saved them again, and a second that runs."""
    with Site(broker, tmp_path_factory.mktemp("upgraded"), top=FARM_NAME, kafka=PARTITIONS) as site:
        for topic in ("checkpoints", "events", "states"):
            site.send(read_records(release, topic), topic)
        assert site.start_worker().ready().stop() == 0
        site.start_worker().ready()
        yield site
    site.delete_topics()


def released(release, topic):
    return [json.loads(record["value"]) for record in read_records(release, topic)]


def open_findings(release):
    latest = {event["data"]["finding"]: event["data"] for event in released(release, "events")}
    return {name: finding for name, finding in latest.items() if is_open(finding["status"])}


def test_every_monitor_keeps_what_it_had_learned(release, upgraded):
    def learned(status):
        return status["activity"], status["last_sample"], status["figures"].keys()

    statuses = json.loads(upgraded.run("status", "--json").stdout)["monitors"]
    now = {
        (status["turbine"], status["monitor"], status["topic"].rpartition(".")[2]): status
        for status in statuses
    }
    for before in released(release, "status"):
        after = now[before["turbine"], before["monitor"], before["topic"].rpartition(".")[2]]
        assert after.keys() >= before.keys()
        if before["activity"] == "watching":
            assert learned(after) == learned(before)


def test_the_worker_serves_every_released_metric_and_route(release, upgraded):
    worker = upgraded.workers[-1]
    upgraded.feed({"fresh": faulty_farm()["condition"]})  # Counters have no series until they have counted.
    served = metrics_of(upgraded, worker)
    for name, metric in json.loads((release / "metrics.json").read_text()).items():
        assert served[name]["type"] == metric["type"], name
        assert metric["labels"] in (served[name]["labels"], []), name
    assert worker.get("/healthz") == (200, "ok\n")


def test_released_events_are_printed_whole_and_shown_on_every_route(release, upgraded):
    events = released(release, "events")
    following = upgraded.launch("events", "--from-start", "--json")
    unseen = {event["id"]: event for event in events}
    while unseen:
        printed = json.loads(following.stdout.readline())
        assert unseen.pop(printed["id"], printed) == printed
    page = upgraded.start("web", "--port", "0")
    wait_for(lambda: "generator" in page.get("/turbine?name=generator")[1], "the page to read the topics")
    routes = ["/", "/live.js", "/healthz", *(f"/turbine?name={event['subject']}" for event in events)]
    assert {page.get(route)[0] for route in routes} == {200}
    for name, finding in open_findings(release).items():
        status, text = page.get(f"/finding?id={name}")
        assert (status, finding["channel"] in text, "<svg" in text) == (200, True, True)


def test_open_findings_are_still_held_and_can_be_accepted(release, upgraded):
    findings, worker = open_findings(release), upgraded.workers[-1]
    turbines = {finding["turbine"] for finding in findings.values()}

    def held():
        return sum(worker.metric("gustline_open_findings", turbine=turbine) for turbine in turbines)

    assert held() == len(findings)
    for name, finding in findings.items():
        assert worker.metric("gustline_finding_revision", finding=name) == finding["revision"]
    for name in findings:
        upgraded.run("accept", name)
    latest = {finding["finding"]: finding for finding in upgraded.findings()}
    for name, before in findings.items():
        assert (latest[name]["status"], latest[name]["revision"]) == ("settled", before["revision"] + 1)
        assert {latest[name][key] == before[key] for key in ("monitor", "kind", "channel", "onset")} == {True}
    assert held() == 0


def test_released_model_files_need_no_training(release, site):
    models = (f"[monitors.{name}]\nmodel = '{release / name}.model'" for name in ("structure", "generator"))
    site.configure(top="\n".join(models))
    site.start_worker()
    generator, _ = simulate_generator(3, 4, [SensorFault("stator_a_amps", 2, 3)])
    site.feed({"T01": faulty_farm()["structure"][90 * 3600 :], "T02": generator})
    assert {(f["monitor"], f["channel"]) for f in site.findings() if f["status"] == "raised"} == {
        ("structure", "blade_flap_moment_knm"),
        ("generator", "stator_a_amps"),
    }
