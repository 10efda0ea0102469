"""The product as it is shipped: built into a wheel and installed outside the checkout."""

import shutil
import subprocess
import sys
import sysconfig
import venv

import psutil
import pytest

from tests.harness.processes import ROOT, clean_environment

PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """The path of a wheel that is built from a copy of the checkout."""
    folder = tmp_path_factory.mktemp("wheel")
    source = folder / "source"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build"))
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, source], check=True)
    shutil.rmtree(source)
    return next(folder.glob("*.whl"))


@pytest.fixture
def installed(wheel, tmp_path):
    """The environment's Python, and its folder of packages."""
    venv.create(tmp_path / "env")
    python = tmp_path / "env" / "bin" / "python"
    subprocess.run([*PIP, "--python", python, "install", *OFFLINE, wheel], check=True)
    # Dependencies come from this environment. Its own .pth files, and so the checkout, stay out of reach.
    (packages,) = tmp_path.glob("env/lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))

    return python, packages


def test_the_demo_from_a_wheel_shows_its_findings_and_leaves_nothing_behind(installed, tmp_path):
    (python, packages), scratch = installed, tmp_path / "scratch"
    scratch.mkdir()
    # The checkout's compiled kernels fit the same source, and spare minutes.
    for package in ("connectors", "detectors", "streams"):
        for kernel in (ROOT / package).rglob("*.nb[ic]"):
            if (folder := packages / kernel.parent.relative_to(ROOT)).is_dir():
                shutil.copy(kernel, folder)
    for module in (packages / "connectors" / "simulators").glob("*.py"):
        shutil.copystat(ROOT / module.relative_to(packages), module)
    demo = subprocess.run(
        [python.with_name("gustline"), "demo", "--once"],
        capture_output=True,
        text=True,
        cwd=scratch,
        env=clean_environment(TMPDIR=str(scratch)),
    )
    assert demo.returncode == 0, demo.stderr
    events, table = demo.stdout.split("\n\n")
    assert ["raised" in line for line in events.splitlines()] == [True] * 6, demo.stdout
    assert [line.split()[1] for line in table.splitlines()[2:]] == [
        "condition",
        "control",
        "generator",
        "structure",
        "actuator",
        "performance",
    ]
    assert "MISSED" not in table
    assert "The live page is at http://127.0.0.1:" in demo.stderr
    assert [p.info for p in psutil.process_iter(["cmdline"]) if str(scratch) in str(p.info["cmdline"])] == []
    assert list(scratch.iterdir()) == []


def test_a_read_only_install_compiles_once_into_the_users_cache_and_runs_without_one(installed, tmp_path):
    python, packages = installed
    # A file in place of each cache folder stops root too.
    for folder in [*packages.glob("*/**/__pycache__")]:
        shutil.rmtree(folder)
        folder.touch()
    (tmp_path / "no-cache").touch()

    def compiles(cache, *arguments):
        env = clean_environment(XDG_CACHE_HOME=str(tmp_path / cache), NUMBA_CACHE_DIR="")
        command = [python.with_name("gustline"), *arguments]
        result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=env)
        assert result.returncode == 0, result.stderr
        return "Compiling the numerical kernels" in result.stderr

    runs = [("cache", "first"), ("cache", "second"), ("no-cache", "third")]
    assert [compiles(cache, "simulate", out, "--rig") for cache, out in runs] == [True, False, True]
    code = "import numpy, gustline; print(gustline.load.best_split(numpy.arange(50) // 20 > 0).index)"
    for cache in ("cache", "no-cache"):
        env = clean_environment(XDG_CACHE_HOME=str(tmp_path / cache), NUMBA_CACHE_DIR="")
        assert subprocess.check_output([python, "-c", code], cwd=tmp_path, env=env, text=True) == "20\n"
    assert any((tmp_path / "cache").rglob("split.*.nbi"))
