"""The Compose, systemd and Kubernetes files are valid, and their command lines are ones that Gustline accepts."""

import os
import re
import shlex
import subprocess

import kubernetes_validate
import pytest
import typer
import yaml

from streams.cli import app
from tests.harness.monitoring import program
from tests.harness.processes import GUSTLINE, ROOT

DEPLOY = ROOT / "deploy"


def parse(name, *arguments):
    """Parse a `gustline` command line without running it, and raise if it is invalid."""
    typer.main.get_command(app).commands[name].make_context(name, [*arguments])


def test_compose_is_valid_and_publishes_on_loopback_alone():
    command = [program("docker-compose"), "--file", DEPLOY / "compose.yaml", "config"]
    result = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"GRAFANA_PASSWORD": "x"}
    )
    assert result.returncode == 0, result.stderr
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    assert {port.split(":")[0] for service in services.values() for port in service["ports"]} == {"127.0.0.1"}
    mounts = [volume.split(":")[0] for service in services.values() for volume in service["volumes"]]
    assert [path for path in mounts if path.startswith(".") and not (DEPLOY / path).exists()] == []
    for name in ("worker", "web"):
        parse(*services[name]["command"])


@pytest.mark.parametrize("unit", sorted((DEPLOY / "systemd").iterdir()), ids=lambda path: path.name)
def test_systemd_takes_the_unit_without_a_warning(unit, tmp_path):
    copy = tmp_path / unit.name.replace("@", "@mqtt")
    copy.write_text(unit.read_text().replace("/opt/gustline/bin/gustline", shlex.quote(GUSTLINE)))
    result = subprocess.run([program("systemd-analyze"), "verify", copy], capture_output=True, text=True)
    assert (result.returncode, copy.name in result.stderr) == (0, False), result.stderr


@pytest.mark.parametrize("path", sorted((DEPLOY / "kubernetes").iterdir()), ids=lambda path: path.name)
def test_kubernetes_manifests_fit_its_schemas(path):
    for manifest in yaml.safe_load_all(path.read_text()):
        kubernetes_validate.validate(manifest, "1.32", strict=True)
        if manifest["kind"] == "Deployment":
            parse(*manifest["spec"]["template"]["spec"]["containers"][0]["args"])


def test_kubernetes_workers_are_replaced_together_and_start_with_the_images_kernels():
    deployment, _ = yaml.safe_load_all((DEPLOY / "kubernetes" / "worker.yaml").read_text())
    assert deployment["spec"]["strategy"] == {"type": "Recreate"}
    in_image = re.search(r"NUMBA_CACHE_DIR=(\S+)", (DEPLOY / "Dockerfile").read_text())[1]
    pod = deployment["spec"]["template"]["spec"]
    (copier,), (worker,) = pod["initContainers"], pod["containers"]
    cache = next(variable["value"] for variable in worker["env"] if variable["name"] == "NUMBA_CACHE_DIR")
    assert (copier["image"], copier["command"][-2:]) == (worker["image"], [f"{in_image}/.", cache])
    assert copier["volumeMounts"][0] in worker["volumeMounts"]
    assert in_image not in [mount["mountPath"] for mount in worker["volumeMounts"] + copier["volumeMounts"]]


def test_the_systemd_bridge_serves_the_metrics_that_its_alert_needs():
    unit = (DEPLOY / "systemd" / "gustline-bridge@.service").read_text()
    port = re.search(r"METRICS_PORT=(\d+)", unit)[1]
    line = re.search(r"ExecStart=\S+ bridge %i (.*)", unit)[1].replace("${METRICS_PORT}", port)
    mqtt = typer.main.get_command(app).commands["bridge"].commands["mqtt"]
    assert mqtt.make_context("mqtt", line.split()).params["metrics_port"] == int(port)
    assert f":{port}" in (DEPLOY / "prometheus" / "prometheus.yml").read_text()
