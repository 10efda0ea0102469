"""The alert rules and the dashboards' queries, against a real Prometheus and Alertmanager."""

import json
import re
import subprocess

from connectors.simulators.farm import simulate_farm
from streams.engine.child_processes import free_port
from tests.harness.data import HOSTILE, blade_loads
from tests.harness.monitoring import SHIPPED, Monitoring, program
from tests.harness.processes import ROOT, wait_for


def promtool(*arguments, text=None):
    result = subprocess.run([program("promtool"), *arguments], input=text, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_rules_pass_their_own_tests():
    promtool("check", "config", SHIPPED / "prometheus.yml")
    promtool("test", "rules", SHIPPED / "alerts_test.yml")


def panel_queries():
    for path in (ROOT / "deploy" / "grafana" / "dashboards").glob("*.json"):
        for panel in json.loads(path.read_text())["panels"]:
            for target in panel["targets"]:
                yield target["expr"].replace("$turbine", HOSTILE).replace("$__rate_interval", "1m")


def test_a_planted_fault_fires_and_resolves_at_a_webhook_and_every_panel_has_data(site, tmp_path):
    site.configure("[input]\nsilent_s = 1")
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
        assert alert["annotations"]["summary"] == f"{HOSTILE} has an open condition finding."

        site.feed({"late": farm["T01"][1000:1010]})
        site.feed({"late": farm["T01"][:10]})
        queries = [*panel_queries()]
        assert len(queries) > 30
        # A count that falls back to zero would hide a misspelt name, so each metric is also queried alone.
        for query in {*queries, *re.findall(r"gustline_\w+", " ".join(queries))}:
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

        (finding,) = json.loads(site.run("status", "--json").stdout)["open_findings"]
        site.run("accept", finding["finding"])
        wait_for(lambda: finding_alerts("resolved"), "the alert's end")
