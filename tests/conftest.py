"""Shared pytest setup: one broker for the whole run, a `Site` for each test, and the order of the test files."""

import contextlib
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from tests.harness.brokers import any_broker
from tests.harness.site import Site

# Tests run side by side, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=100, database=None)
settings.load_profile("seeded")


_SHARED_BROKER = pytest.StashKey[str]()


def pytest_collection_modifyitems(items):
    """Run the longest files first. xdist deals out files in order, and a long one that starts late idles the cores."""
    longest = (
        "test_faults",
        "test_worker",
        "test_conformance",
        "test_installed",
        "test_networks",
        "test_monitoring",
    )
    with_broker = {item.path for item in items if "broker" in getattr(item, "fixturenames", ())}
    items.sort(
        key=lambda item: ((*longest, item.path.stem).index(item.path.stem), item.path not in with_broker)
    )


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
