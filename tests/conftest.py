"""Shared pytest setup: one broker for the whole run, a `Site` for each test, and the order of the test files."""

import contextlib
import gc
import os
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

# Tests run side by side, and these libraries' idle threads spin. They read the variables as they are imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("POLARS_MAX_THREADS", "1")

from streams.cli import GC_THRESHOLDS
from tests.harness.brokers import any_broker
from tests.harness.class_archive import use_class_archive
from tests.harness.fork_server import fork_server
from tests.harness.shared_results import sharing_results
from tests.harness.site import Site

use_class_archive()
# Collect garbage rarely, as `gustline` does. Each full collection traverses every imported library.
gc.set_threshold(*GC_THRESHOLDS)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=100, database=None)
settings.load_profile("seeded")


_SHARED_BROKER = pytest.StashKey[str]()
_LONGEST_FILES = (
    "test_broker_faults",
    "test_faults",
    "test_operation",
    "test_worker",
    "test_farm_stage",
    "test_installed",
    "test_conformance",
    "test_structure",
    "test_networks",
    "test_performance",
    "test_monitoring",
    "test_serial",
    "test_condition_real_data",
    "test_stored_samples",
    "test_browser",
    "test_actions",
    "test_structure_vibration",
    "test_manual",
)


def pytest_configure(config):
    """Set up the shared results and the fork server, which all of xdist's processes use."""
    if not hasattr(config, "workerinput"):
        stack = contextlib.ExitStack()
        config.add_cleanup(stack.close)
        stack.enter_context(sharing_results())
        if sys.platform == "linux":  # Elsewhere it is not safe to fork once the libraries are loaded.
            stack.enter_context(fork_server())


def pytest_collection_modifyitems(items):
    """Run the longest files first. xdist deals out files in order, and a long one that starts late idles the cores."""
    with_broker = {item.path for item in items if "broker" in getattr(item, "fixturenames", ())}
    items.sort(
        key=lambda item: (
            (*_LONGEST_FILES, item.path.stem).index(item.path.stem),
            item.path not in with_broker,
        )
    )


def pytest_collection_finish():
    """Exempt the imported modules from garbage collection, since they live as long as the process."""
    gc.freeze()


@pytest.hookimpl(optionalhook=True)
def pytest_configure_node(node):
    """Start one broker for all of xdist's processes, and pass each its address."""
    config = node.config
    if _SHARED_BROKER not in config.stash:
        stack = contextlib.ExitStack()
        config.add_cleanup(stack.close)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gustline-tests-")))
        config.stash[_SHARED_BROKER] = stack.enter_context(any_broker(folder))
    node.workerinput["broker"] = config.stash[_SHARED_BROKER]


@pytest.fixture(scope="session")
def broker(request, tmp_path_factory):
    """The address of the Kafka broker that all tests share."""
    if hasattr(request.config, "workerinput"):
        yield request.config.workerinput["broker"]
    else:
        with any_broker(tmp_path_factory.mktemp("broker")) as address:
            yield address


@pytest.fixture
def site(broker, tmp_path):
    """A farm with topics of its own on the shared broker, which are deleted after the test."""
    with Site(broker, tmp_path) as site:
        yield site
    site.delete_topics()
