"""The product as it is shipped: built into a wheel and installed outside the checkout."""

import shutil
import subprocess
import sys
import sysconfig
import venv

import psutil

from tests.harness.processes import ROOT, clean_environment


def test_the_demo_from_a_wheel_shows_its_findings_and_leaves_nothing_behind(tmp_path):
    source, scratch = tmp_path / "source", tmp_path / "scratch"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build"))
    scratch.mkdir()
    pip = [sys.executable, "-m", "pip", "--quiet"]
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([*pip, "wheel", *offline, "--wheel-dir", tmp_path, source], check=True)
    shutil.rmtree(source)
    venv.create(tmp_path / "env")
    python = tmp_path / "env" / "bin" / "python"
    subprocess.run([*pip, "--python", python, "install", *offline, *tmp_path.glob("*.whl")], check=True)
    # Dependencies come from this environment. Its own .pth files, and so the checkout, stay out of reach.
    (packages,) = tmp_path.glob("env/lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))

    demo = subprocess.run(
        [python.with_name("gustline"), "demo", "--once"],
        capture_output=True,
        text=True,
        cwd=scratch,
        env=clean_environment(TMPDIR=str(scratch)),
    )
    assert demo.returncode == 0, demo.stderr
    events, table = demo.stdout.split("\n\n")
    assert ["raised" in line for line in events.splitlines()] == [True] * 5, demo.stdout
    assert [line.split()[1] for line in table.splitlines()[2:]] == [
        "condition",
        "control",
        "generator",
        "structure",
        "actuator",
    ]
    assert "MISSED" not in table
    assert "The live page is at http://127.0.0.1:" in demo.stderr
    assert [p.info for p in psutil.process_iter(["cmdline"]) if str(scratch) in str(p.info["cmdline"])] == []
    assert list(scratch.iterdir()) == []
