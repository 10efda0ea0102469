"""The private names of Faust that the engine relies on. These tests need no broker."""

import ast
from pathlib import Path

import faust
import pytest
from faust.transport.consumer import Consumer as BaseConsumer
from faust.transport.consumer import ThreadDelegateConsumer
from faust.transport.drivers.aiokafka import AIOKafkaConsumerThread, Consumer, Producer
from mode.threads import ServiceThread

from streams import engine
from streams.engine.faust_patches import FaustApp
from tests.harness.private_names import attributes_used, parameters


@pytest.mark.parametrize(
    ("owner", "name", "expected", "caller"),
    [
        (faust.App, "_create_directories", "self", faust.App),
        (faust.App, "_new_producer", "self", faust.App),
        (faust.App, "_new_consumer", "self", faust.App),
        (faust.App, "_on_partitions_assigned", "async self assigned generation_id", faust.App),
        (Producer, "_settings_extra", "self", Producer),
        (Producer, "_new_producer", "self transactional_id", Producer),
        (Consumer, "_getmany", "async self active_partitions timeout", BaseConsumer),
        (Consumer, "verify_event_path", "self now tp", BaseConsumer),
        (AIOKafkaConsumerThread, "_create_worker_consumer", "self transport", AIOKafkaConsumerThread),
    ],
)
def test_a_replaced_method_has_the_expected_signature_and_faust_calls_it(owner, name, expected, caller):
    assert parameters(getattr(owner, name)) == expected.split()
    assert name in attributes_used(caller)


@pytest.mark.parametrize(
    ("owner", "names"),
    [
        (faust.App, "rebalancing rebalancing_count"),
        (Producer, "_producer"),
        (BaseConsumer, "_read_offset"),
        (ThreadDelegateConsumer, "_thread"),
        (AIOKafkaConsumerThread, "_assignor _consumer"),
        (ServiceThread, "thread_loop"),
    ],
)
def test_faust_sets_an_attribute_that_the_engine_uses(owner, names):
    assert set(names.split()) <= attributes_used(owner, ast.Store)


def test_each_override_in_the_app_has_fausts_parameters():
    overrides = {name for name in vars(FaustApp) if not name.startswith("__") and hasattr(faust.App, name)}
    methods = {name for name in overrides if callable(getattr(FaustApp, name))}
    assert methods == {
        "_create_directories",
        "_new_producer",
        "_new_consumer",
        "_on_partitions_assigned",
        "on_rebalance_start",
        "on_rebalance_end",
    }
    for name in methods:
        assert parameters(getattr(FaustApp, name)) == parameters(getattr(faust.App, name))


def private_names_in(path):
    """Yield the private names that a module imports, or uses on any object but `self`."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
            name = node.attr
        elif isinstance(node, ast.alias):
            name = node.name
        else:
            continue
        if name.startswith("_") and not name.endswith("__"):
            yield name


def test_only_the_two_patch_modules_use_private_names():
    users = {
        path.name
        for path in Path(engine.__file__).parent.rglob("*.py")
        if set(private_names_in(path)) - {"_exit"}  # os._exit is public, despite its name.
    }
    assert users == {"faust_patches.py", "aiokafka_patches.py"}
