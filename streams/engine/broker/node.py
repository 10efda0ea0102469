"""One Kafka process on 127.0.0.1."""

import base64
import contextlib
import os
import socket
import subprocess
import time
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path

from filelock import FileLock, Timeout

from connectors.contract.errors import UserError
from streams.engine.broker.java import find_java
from streams.engine.child_processes import free_port, start_child, stop_child

_START_TIMEOUT_S = 120
_READY = b"Kafka Server started"
_LOGGING = """\
rootLogger = WARN, console
logger.ready.name = kafka.server.KafkaRaftServer
logger.ready.level = INFO
appender.console.type = Console
appender.console.name = console
appender.console.layout.type = PatternLayout
appender.console.layout.pattern = %d %p %m%n
"""


class Node:
    """A broker that is its own controller. `properties` may be changed before `start`."""

    def __init__(self, jars: Sequence[Path], port: int, folder: Path) -> None:
        self.port, self.folder = port, folder.absolute()
        self.address = f"127.0.0.1:{port}"
        self.log = self.folder / "kafka.log"
        self.process: subprocess.Popen[bytes] | None = None
        self._jars = jars
        self._lock = FileLock(self.folder / "gustline.lock")
        controller = f"127.0.0.1:{free_port(besides=port)}"
        # A static quorum is not recorded in the data, so the controller's port may differ at each start.
        self.properties = {
            "process.roles": "broker,controller",
            "node.id": "1",
            "controller.quorum.voters": f"1@{controller}",
            "controller.listener.names": "CONTROLLER",
            "listeners": f"PLAINTEXT://{self.address},CONTROLLER://{controller}",
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT",
            "log.dirs": str(self.folder / "data"),
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": "1",
            "offsets.topic.num.partitions": "4",
            "transaction.state.log.replication.factor": "1",
            "transaction.state.log.min.isr": "1",
            "transaction.state.log.num.partitions": "4",
            "group.initial.rebalance.delay.ms": "0",
            "group.min.session.timeout.ms": "1000",
            "log.cleaner.dedupe.buffer.size": str(32 * 2**20),
        }

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Start the node, wait until it is ready, and stop it on leaving the context."""
        try:
            self.start()
            self.wait_until_ready()
            yield
        finally:
            self.stop()

    def start(self, cluster_id: str | None = None, format_options: Sequence[str] = ()) -> None:
        """Format the data folder if it is new, and launch Kafka without waiting for it to be ready."""
        self._claim()
        settings = self.folder / "server.properties"
        settings.write_text("".join(f"{key}={_escaped(value)}\n" for key, value in self.properties.items()))
        (self.folder / "log4j2.properties").write_text(_LOGGING)
        self.log.write_bytes(b"")
        if not (self.folder / "data" / "meta.properties").exists():
            cluster_id = cluster_id or base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
            options = ["format", f"--cluster-id={cluster_id}", "--config", str(settings), *format_options]
            if start_child(self._java("kafka.tools.StorageTool", *options), self.log).wait():
                raise self._failure("could not format its folder")
        self.process = start_child(self._java("kafka.Kafka", str(settings)), self.log)

    def _claim(self) -> None:
        """Check that the port is free, and lock the folder against other brokers."""
        try:
            with socket.create_server(("127.0.0.1", self.port)):
                pass
        except OSError as error:
            raise UserError(
                f"Cannot listen on {self.address} ({os.strerror(error.errno or 0)}). Choose another --port."
            ) from None
        if "," in str(self.folder):
            raise UserError(f"{self.folder}: Kafka takes no comma in a path. Choose another --data-dir.")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._lock.acquire(timeout=0)
        except Timeout:
            raise UserError(
                f"{self.folder} is in use by another broker. Choose another --data-dir."
            ) from None
        except OSError as error:
            raise UserError(f"{self.folder}: {error.strerror}. Choose another --data-dir.") from None

    def _java(self, *arguments: str) -> list[str]:
        return [
            find_java(),
            *("-Xmx1g", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-Djava.net.preferIPv4Stack=true"),
            f"-Dlog4j2.configurationFile={(self.folder / 'log4j2.properties').as_uri()}",
            *("-cp", os.pathsep.join(map(str, self._jars))),
            *arguments,
        ]

    def wait_until_ready(self) -> None:
        """Wait until Kafka logs that it has started. Raises `UserError` if it exits or takes too long."""
        deadline = time.monotonic() + _START_TIMEOUT_S
        while _READY not in self.log.read_bytes():
            if self.process is None or self.process.poll() is not None or time.monotonic() > deadline:
                raise self._failure("did not start")
            time.sleep(0.05)

    def wait(self) -> None:
        """Block until Kafka ends, and then raise `UserError`, since it should never end by itself."""
        if self.process:
            self.process.wait()
        raise self._failure("stopped by itself")

    def _failure(self, what: str) -> UserError:
        lines = self.log.read_text(errors="replace").splitlines()
        cause = next((line for line in reversed(lines) if line[:1].strip()), "no output")
        return UserError(f"Kafka {what}: {cause[:300]} (see {self.log}).")

    def stop(self) -> None:
        """Stop Kafka if it is running, and unlock the folder."""
        if self.process:
            stop_child(self.process)
        self._lock.release(force=True)


def _escaped(value: str) -> str:
    """Escape a value for a properties file, which Java reads as Latin-1 with backslash escapes in UTF-16."""
    units = value.encode("utf-16-be")
    codes = [int.from_bytes(units[index : index + 2]) for index in range(0, len(units), 2)]
    return "".join(chr(code) if 32 <= code < 127 and code != 92 else f"\\u{code:04x}" for code in codes)
