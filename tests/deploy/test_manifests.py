import os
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
    """Raises unless the command line is one of ours."""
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
