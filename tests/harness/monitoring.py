"""Prometheus and Alertmanager with the shipped configuration, on loopback and at a quicker pace."""

import contextlib
import json
import shutil
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import urlencode

import yaml

from streams.engine.child_processes import free_port
from tests.harness.processes import ROOT, require, wait_for
from tests.harness.site import DIRECT
from tests.harness.sources import listens

SHIPPED = ROOT / "deploy" / "prometheus"


def program(*names):
    """Return the path of the first of these programs that is installed, which the test requires."""
    found = next(filter(None, map(shutil.which, names)), None)
    require(found, names[0])
    return found


def _quicken(table, key):
    """Turn a duration's minutes into seconds."""
    if key in table:
        table[key] = table[key].replace("m", "s")


class Monitoring(contextlib.ExitStack):
    """Runs Prometheus and Alertmanager until the context ends.

    `notifications` holds the list of alerts in each message that has reached the webhook.
    """

    @property
    def alerts(self):
        """All alerts that have reached the webhook."""
        return [alert for notification in self.notifications for alert in notification]

    def start(self, folder, **targets):
        """Start both servers. `targets` gives the address to scrape for each job, such as `worker`."""
        self.notifications = notifications = []

        class Webhook(BaseHTTPRequestHandler):
            def do_POST(self):
                notifications.append(
                    json.loads(self.rfile.read(int(self.headers["Content-Length"])))["alerts"]
                )
                self.send_response(200)
                self.end_headers()

        webhook = self.enter_context(HTTPServer(("127.0.0.1", 0), Webhook))
        threading.Thread(target=webhook.serve_forever, daemon=True).start()
        self.callback(webhook.shutdown)

        config = yaml.safe_load((SHIPPED / "alertmanager.yml").read_text())
        config["route"] |= {"group_wait": "0s", "group_interval": "1s"}
        for route in config["route"]["routes"]:
            _quicken(route, "group_wait")
        config["receivers"][0]["webhook_configs"] = [{"url": f"http://127.0.0.1:{webhook.server_port}/"}]
        options = f"--storage.path={folder}/alerts", "--cluster.listen-address="
        manager = self._run(
            program("prometheus-alertmanager", "alertmanager"), folder / "alertmanager.yml", config, *options
        )

        config = yaml.safe_load((SHIPPED / "prometheus.yml").read_text())
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        rules = yaml.safe_load((SHIPPED / "alerts.yml").read_text())
        for rule in (rule for group in rules["groups"] for rule in group["rules"]):
            _quicken(rule, "for")
            _quicken(rule, "keep_firing_for")
        (folder / "alerts.yml").write_text(yaml.safe_dump(rules))
        config["alerting"]["alertmanagers"] = [{"static_configs": [{"targets": [manager]}]}]
        for job in config["scrape_configs"]:
            target = targets[job["job_name"].removeprefix("gustline-")].removeprefix("http://")
            job["static_configs"] = [{"targets": [target]}]
        self._address = self._run(
            program("prometheus"), folder / "prometheus.yml", config, f"--storage.tsdb.path={folder}/series"
        )
        wait_for(lambda: "ready to receive" in (folder / "prometheus.log").read_text(), "Prometheus")

    def _run(self, command, path, config, *options):
        path.write_text(yaml.safe_dump(config))
        port = free_port()
        with path.with_suffix(".log").open("w") as log:
            line = [command, f"--config.file={path}", f"--web.listen-address=127.0.0.1:{port}", *options]
            process = self.enter_context(subprocess.Popen(line, stderr=log))
        self.callback(process.kill)
        wait_for(lambda: listens(port), command)
        return f"127.0.0.1:{port}"

    def query(self, expression):
        """Return the result of an instant PromQL query."""
        with DIRECT.open(
            f"http://{self._address}/api/v1/query?{urlencode({'query': expression})}"
        ) as response:
            return json.load(response)["data"]["result"]
