import contextlib
import os
import signal
import subprocess

from streams.engine.broker.jars import ensure_jars
from streams.engine.broker.node import Node
from streams.engine.children import free_port
from tests.harness.processes import GUSTLINE, wait_for


class BrokerCommand:
    """`gustline broker`, run as a user runs it."""

    def __init__(self, folder, env=None):
        self.folder, self.port, self.env = folder, free_port(), env
        self.address = f"127.0.0.1:{self.port}"
        self.log = folder / "command.log"

    def start(self):
        command = [GUSTLINE, "broker", "--port", str(self.port), "--data-dir", str(self.folder / "kafka")]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=self.env)
        wait_for(
            lambda: "is ready" in self.log.read_text() or self.process.poll() is not None, "the broker", 200
        )
        assert self.process.poll() is None, self.log.read_text()

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        return self.process.wait(60)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        self.stop()


def docker_answers():
    import docker

    if os.environ.get("DOCKER_HOST", "unix:").partition(":")[0] != "unix":
        return False  # Tests stay on this machine.
    try:
        return docker.from_env(timeout=3).ping()
    except (docker.errors.DockerException, OSError):
        return False


@contextlib.contextmanager
def any_broker(folder):
    """The address of a Kafka from testcontainers where Docker answers, and of `gustline broker` elsewhere."""
    if docker_answers():
        from testcontainers.kafka import KafkaContainer

        container = KafkaContainer().with_kraft().with_env("KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS", "1000")
        container.with_env("KAFKA_AUTO_CREATE_TOPICS_ENABLE", "false")
        container.with_bind_ports(container.port, ("127.0.0.1", free_port()))
        with container:
            yield container.get_bootstrap_server()
    else:
        with BrokerCommand(folder) as broker:
            yield broker.address


class Brokers:
    """A cluster whose nodes can be killed and brought back."""

    def __init__(self, folder, count):
        self.nodes = [Node(ensure_jars(), free_port(), folder / f"node-{number}") for number in range(count)]
        self.address = ",".join(node.address for node in self.nodes)
        controllers = [node.properties["controller.quorum.voters"].partition("@")[2] for node in self.nodes]
        for number, node in enumerate(self.nodes, 1):
            node.properties |= {
                "node.id": str(number),
                "controller.quorum.voters": ",".join(f"{n}@{at}" for n, at in enumerate(controllers, 1)),
                "offsets.topic.replication.factor": str(count),
                "min.insync.replicas": str(count // 2 + 1),
                "broker.session.timeout.ms": "3000",
                "broker.heartbeat.interval.ms": "500",
                # Compact within seconds, so that restores meet a compacted changelog.
                "log.cleaner.backoff.ms": "500",
            }

    def start(self, nodes=None):
        for node in nodes or self.nodes:
            node.start(cluster_id="Z3VzdGxpbmUtdGVzdHMhIQ")
        for node in nodes or self.nodes:
            node.wait_until_ready()

    def kill(self, nodes=None):
        for node in nodes or self.nodes:
            if node.process:
                node.process.kill()
            node.stop()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        self.kill()
