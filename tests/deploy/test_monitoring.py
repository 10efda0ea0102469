"""The alert rules and the dashboards' queries, against a real Prometheus and Alertmanager."""

import json
import re
import subprocess

import numpy as np
from prometheus_client import CollectorRegistry, Gauge, start_http_server

from connectors.simulators.farm import simulate_farm
from connectors.simulators.generator import SensorFault, simulate_generator
from connectors.simulators.rig import simulate_rig
from connectors.simulators.structure import Structure
from streams.engine.child_processes import free_port
from tests.harness.data import HOSTILE, blade_loads, changed, neighbours
from tests.harness.monitoring import SHIPPED, Monitoring, program
from tests.harness.processes import ROOT, wait_for


def promtool(*arguments, text=None):
    result = subprocess.run([program("promtool"), *arguments], input=text, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_rules_pass_their_own_tests():
    promtool("check", "config", SHIPPED / "prometheus.yml")
    promtool("test", "rules", SHIPPED / "alerts_test.yml")


def dashboard_queries():
    """Yield the query of each panel and annotation, for any turbine."""
    for path in (ROOT / "deploy" / "grafana" / "dashboards").glob("*.json"):
        board = json.loads(path.read_text())
        targets = [target for panel in board["panels"] for target in panel.get("targets", ())]
        for target in targets + board["annotations"].get("list", []):
            yield target["expr"].replace('="$turbine"', '=~".+"').replace("$__rate_interval", "1m")


def other_monitors_data():
    """Return turbines that give the remaining monitors something to show, with a finding of each severity."""
    group = neighbours(4, 40)
    group["N00"] = changed(group["N00"], "gear_oil_temp_c", lambda oil: oil + 15)
    return group | {
        "tower": next(Structure(1, 1, rate_hz=5, wind_ms=np.full(3600, 10.0), interruptions=False).hours()),
        "generator": simulate_generator(2, 3, [SensorFault("stator_b_amps", 2, 9, 0, kind="gain")])[0],
        "loaded rig": simulate_rig(2, np.repeat([0, 0.5], 6000))[:9000],
    }


def test_an_outage_of_the_farm_is_one_notification_and_a_single_silent_turbine_has_its_own(tmp_path):
    registry, names = CollectorRegistry(), [f"T{number}" for number in range(12)]
    silent, last_sample = (
        Gauge(f"gustline_{name}", name, ["turbine", "topic"], registry=registry)
        for name in ("turbine_silent", "last_sample_timestamp_seconds")
    )
    for name in names:
        last_sample.labels(name, "scada").set(1)
    server, _ = start_http_server(0, "127.0.0.1", registry)
    with Monitoring() as monitoring:
        monitoring.callback(server.shutdown)
        address = f"127.0.0.1:{server.server_port}"
        monitoring.start(tmp_path, worker=address, bridge=address)
        wait_for(lambda: len(monitoring.query("up == 1")) == 2, "the first scrapes")
        for name in names:
            silent.labels(name, "scada").set(1)
        firing = 'ALERTS{alertname="GustlineTurbineSilent", alertstate="firing"}'
        wait_for(lambda: len(monitoring.query(firing)) == 12, "the turbines' alerts")
        # One turbine stays silent when the farm is back. Its notification comes after any that the outage caused.
        wait_for(lambda: monitoring.alerts, "the farm's alert")
        for name in names[1:]:
            silent.remove(name, "scada")
        wait_for(
            lambda: any("turbine" in alert["labels"] for alert in monitoring.alerts), "the turbine's alert"
        )
    sent = [
        [a["annotations"]["summary"] for a in alerts if a["status"] == "firing"]
        for alerts in monitoring.notifications
    ]
    assert [*filter(None, sent)] == [
        ["Most of the farm has stopped sending usable scada data."],
        ["T0 has stopped sending usable scada data."],
    ]


def test_a_planted_fault_fires_and_resolves_at_a_webhook_and_every_panel_has_data(site, tmp_path):
    site.configure(
        "[input]\nsilent_s = 1\n[web]\nurl = 'https://wind.example.org/gustline/'\n"
        f"[turbines.'{HOSTILE}']\ngroup = 'alone'\n[turbines.late]\ngroup = 'alone'"
    )
    port = free_port()
    worker, rig = (
        site.start("worker", "--port", port),
        site.start("simulate", "--pty", "--seconds", 15, options=False),
    )
    link = tmp_path / "rig"
    link.symlink_to(re.search(r"/dev/\S+", rig.says("/dev/").text)[0])
    bridge = site.start("bridge", "serial", link, "--metrics-port", 0).says("Listening")
    link.unlink()  # Otherwise, once the rig ends, the bridge could open another test's terminal of the same name.
    with Monitoring() as monitoring:
        monitoring.start(tmp_path, worker=worker.address, bridge=bridge.address)

        def finding_alerts(status):
            own = [a for a in monitoring.alerts if a["labels"]["alertname"] == "GustlineFinding"]
            return [alert for alert in own if alert["status"] == status]

        farm = simulate_farm(turbines=1, days=60, step_s=600, seed=0).turbines
        site.feed({HOSTILE: farm["T01"]})
        site.feed({HOSTILE: blade_loads(0, 74)})
        alert = wait_for(lambda: finding_alerts("firing"), "the alert")[0]
        assert (alert["labels"]["turbine"], alert["labels"]["severity"]) == (HOSTILE, "warning")
        (finding,) = site.status()["open_findings"]
        assert alert["annotations"]["summary"] == f"{HOSTILE}: {finding['summary']}"
        assert (
            alert["annotations"]["url"]
            == f"https://wind.example.org/gustline/finding?id={finding['finding']}"
        )
        assert alert["labels"].keys() == {"alertname", "turbine", "monitor", "severity", "finding"}

        site.feed({"late": farm["T01"][1000:1010]})
        site.feed({"late": farm["T01"][:10]})
        site.feed(other_monitors_data())
        queries = [*dashboard_queries()]
        assert len(queries) > 30
        # A count that falls back to zero would hide a misspelt name, so each metric is also queried alone.
        for query in sorted({*queries, *re.findall(r"gustline_\w+", " ".join(queries))}):
            wait_for(lambda query=query: monitoring.query(query), query)
        for service in (worker, bridge):
            promtool("check", "metrics", text=service.get("/metrics")[1])

        wait_for(lambda: site.farm_status().lag == 0, "a checkpoint")
        gauges = (
            "gustline_open_findings",
            "gustline_residual",
            "gustline_control_parameter",
            "gustline_turbine_state",
        )
        before = [worker.metric(name, turbine=HOSTILE) for name in gauges]
        worker.stop()
        worker = site.start("worker", "--port", port).says("Watching partitions")
        assert [worker.metric(name, turbine=HOSTILE) for name in gauges] == before
        assert 4.5 < worker.metric("gustline_residual", channel="gear_oil_temp_c") < 7.5
        assert not finding_alerts("resolved")

        site.run("accept", finding["finding"])
        wait_for(lambda: finding_alerts("resolved"), "the alert's end")
