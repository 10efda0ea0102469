"""Real Kafka brokers for tests: `gustline broker`, a container, or a cluster of several nodes."""

import contextlib
import os
import signal
import subprocess
import sys

import yaml

from streams.engine.broker.jars import ensure_jars
from streams.engine.broker.node import Node
from streams.engine.child_processes import free_port
from tests.harness.processes import GUSTLINE, ROOT, wait_for


class BrokerCommand:
    """`gustline broker`, run as a user runs it."""

    def __init__(self, folder, env=None):
        self.folder, self.port, self.env = folder, free_port(), env
        self.address = f"127.0.0.1:{self.port}"
        self.log = folder / "command.log"

    def start(self):
        """Start the command, and wait until the broker is ready."""
        command = [GUSTLINE, "broker", "--port", str(self.port), "--data-dir", str(self.folder / "kafka")]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=self.env)
        wait_for(
            lambda: "is ready" in self.log.read_text() or self.process.poll() is not None, "the broker", 200
        )
        assert self.process.poll() is None, self.log.read_text()

    def stop(self):
        """Interrupt the command as Ctrl-C does, and return its exit status."""
        self.process.send_signal(signal.SIGINT)
        return self.process.wait(60)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        self.stop()


def docker_answers():
    """Whether a Docker daemon on this machine responds."""
    import docker

    if os.environ.get("DOCKER_HOST", "unix:").partition(":")[0] != "unix":
        return False  # Tests stay on this machine.
    try:
        with contextlib.closing(docker.from_env(timeout=3)) as client:
            return client.ping()
    except (docker.errors.DockerException, OSError):
        return False


def kafka_container(port):
    """The Kafka image that deploy/compose.yaml names, on loopback. testcontainers' own class runs Confluent's."""
    from testcontainers.core.config import testcontainers_config
    from testcontainers.core.container import DockerContainer
    from testcontainers.core.wait_strategies import LogMessageWaitStrategy

    testcontainers_config.ryuk_disabled = True  # That helper container would listen on every interface.
    compose = yaml.safe_load((ROOT / "deploy" / "compose.yaml").read_text())
    properties = Node([], port, ROOT).properties
    del properties["log.dirs"]
    properties["advertised.listeners"] = f"PLAINTEXT://127.0.0.1:{port}"
    properties["listeners"] = properties["listeners"].replace("PLAINTEXT://127.0.0.1", "PLAINTEXT://")
    container = DockerContainer(
        compose["services"]["kafka"]["image"],
        env={"KAFKA_" + key.upper().replace(".", "_"): value for key, value in properties.items()},
    )
    # `with_bind_ports` takes no address. This dictionary goes to docker-py as it is, and that does.
    container.ports[f"{port}/tcp"] = ("127.0.0.1", port)
    return container.waiting_for(LogMessageWaitStrategy("Kafka Server started"))


@contextlib.contextmanager
def any_broker(folder):
    """Yield the address of a Kafka in a container if Docker can start one, and otherwise of `gustline broker`."""
    with contextlib.ExitStack() as stack:
        address = None
        if docker_answers():
            try:
                stack.enter_context(kafka_container(port := free_port()))
                address = f"127.0.0.1:{port}"
            except Exception as error:  # Docker, its client and testcontainers each have errors of their own.
                print(f"Kafka's container did not start ({error}). Using `gustline broker`.", file=sys.stderr)
        yield address or stack.enter_context(BrokerCommand(folder)).address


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
        """Start these nodes, or all, and wait until they are ready."""
        for node in nodes or self.nodes:
            node.start(cluster_id="Z3VzdGxpbmUtdGVzdHMhIQ")
        for node in nodes or self.nodes:
            node.wait_until_ready()

    def kill(self, nodes=None):
        """Kill these nodes, or all, with SIGKILL."""
        for node in nodes or self.nodes:
            if node.process:
                node.process.kill()
            node.stop()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        self.kill()
