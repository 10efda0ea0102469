"""The quick set of faults that strike brokers. `make chaos` runs a hundred faults at random."""

import asyncio
import contextlib
import signal
import time

import pytest
from aiokafka import TopicPartition

from connectors.kafka.cluster import with_retries
from streams.engine.broker.jars import ensure_jars
from streams.engine.broker.node import Node
from streams.engine.child_processes import free_port
from tests.chaos.faults import Chaos
from tests.harness.brokers import Brokers
from tests.harness.data import days_of, eventful_farm
from tests.harness.processes import wait_for
from tests.harness.site import Site
from tests.streams.engine.test_faults import assert_nothing_lost


def test_a_broker_down_for_a_minute_loses_nothing_and_keeps_the_log_quiet(tmp_path):
    with (
        Brokers(tmp_path, 1) as brokers,
        Site(brokers.address, tmp_path) as site,
        Chaos(site, brokers) as chaos,
    ):
        wait_for(lambda: chaos.fed > 10, "some load")
        chaos.outage(60)
        assert_nothing_lost(chaos)
        assert len(chaos.workers[0].text.splitlines()) <= 12


def test_an_idle_worker_that_cannot_reach_kafka_is_not_healthy_and_exits(tmp_path):
    with Brokers(tmp_path, 1) as brokers, Site(brokers.address, tmp_path, worker="stall_s = 2") as site:
        worker = site.start_worker().ready()
        wait_for(lambda: worker.get("/healthz")[0] == 200, "health")
        brokers.kill()
        wait_for(lambda: worker.get("/healthz")[0] == 503, "/healthz to fail")
        assert worker.process.wait(60) == 1
        assert "No message could be read" in worker.text


def test_killing_one_node_of_three_loses_nothing(tmp_path):
    with (
        Brokers(tmp_path, 3) as brokers,
        Site(brokers.address, tmp_path) as site,
        Chaos(site, brokers) as chaos,
    ):
        wait_for(lambda: chaos.fed > 10, "some load")
        chaos.kill_node()
        assert_nothing_lost(chaos)


def test_a_worker_resumes_when_the_only_replica_of_its_partitions_is_back(tmp_path):
    farm = eventful_farm()
    with Brokers(tmp_path, 3) as brokers, Site(brokers.address, tmp_path) as site:
        site.configure(kafka="partitions = 4\nreplication = 1")
        worker = site.start_worker().ready()
        site.feed(days_of(farm, 0, 50))
        site.catch_up()
        worker.process.send_signal(signal.SIGSTOP)
        site.feed(days_of(farm, 50, 120))
        brokers.kill(brokers.nodes[:1])
        worker.process.send_signal(signal.SIGCONT)

        def offline():
            topics = site.admin(lambda admin: with_retries(admin.describe_topics))
            return {topic["topic"] for topic in topics for part in topic["partitions"] if part["leader"] < 0}

        wait_for(lambda: site.cluster.topic("checkpoints") in offline(), "partitions without a leader")
        time.sleep(10)  # The outage itself, not a wait for anything.
        brokers.start(brokers.nodes[:1])
        wait_for(lambda: not offline(), "the partitions to return")
        site.feed(days_of(farm, 120))
        assert site.compare_output(farm).is_right
        assert worker.is_alive


@pytest.fixture
def moving_site(tmp_path):
    """A site with two bootstrap addresses, and a function that moves its only broker from the first to the second.

    After the move, a client's metadata names no live broker. The same happens in a larger cluster when a client has
    seen only the first broker that came back from an outage, and that one fails.
    """
    old = Node(ensure_jars(), free_port(), tmp_path / "node")
    new = Node(ensure_jars(), free_port(besides=old.port), tmp_path / "node")
    with contextlib.ExitStack() as nodes:

        def move():
            old.process.kill()
            old.stop()
            nodes.enter_context(new.running())

        nodes.enter_context(old.running())
        with Site(f"{old.address},{new.address}", tmp_path) as site:
            yield site, move


def test_a_worker_returns_to_the_bootstrap_addresses_when_every_known_broker_is_gone(moving_site):
    (site, move), farm = moving_site, eventful_farm()
    worker = site.start_worker().ready()
    site.feed(days_of(farm, 0, 50))
    site.catch_up()
    move()
    site.feed(days_of(farm, 50))
    assert site.compare_output(farm).is_right
    assert worker.is_alive


def test_the_other_commands_clients_return_to_the_bootstrap_addresses_too(moving_site):
    site, move = moving_site
    site.send([])
    topic = site.cluster.topic("scada")

    async def relay(producer, consumer, value):
        await producer.send_and_wait(topic, value, partition=0)
        return (await consumer.getone()).value

    async def run():
        async with site.cluster.producer() as producer, site.cluster.consumer() as consumer:
            consumer.assign([TopicPartition(topic, 0)])
            assert await relay(producer, consumer, b"before") == b"before"
            move()
            assert await asyncio.wait_for(relay(producer, consumer, b"after"), 60) == b"after"

    asyncio.run(run())
