"""The tests' own way to a broker where Docker answers, against a stand-in for the Docker engine's API."""

import json
import socketserver
import struct
import tempfile
import threading
from http.server import BaseHTTPRequestHandler

import pytest

from streams.engine.broker.jars import ensure_jars
from streams.engine.broker.node import Node
from tests.harness.brokers import any_broker
from tests.harness.data import eventful_farm
from tests.harness.site import Site


class Engine(socketserver.UnixStreamServer):
    """Starts a container by running Kafka with the settings in its environment, as the image does."""

    def __init__(self, path, folder):
        super().__init__(path, EngineApi)
        self.folder, self.can_start, self.created, self.node, self.was_removed = (
            folder,
            True,
            None,
            None,
            False,
        )

    def start_kafka(self):
        ((binding,),) = self.created["HostConfig"]["PortBindings"].values()
        self.node = Node(ensure_jars(), int(binding["HostPort"]), self.folder)
        variables = dict(variable.split("=", 1) for variable in self.created["Env"])
        settings = {name.removeprefix("KAFKA_").lower().replace("_", "."): v for name, v in variables.items()}
        settings["listeners"] = settings["listeners"].replace("://:", f"://{binding['HostIp']}:")
        self.node.properties = settings | {"log.dirs": self.node.properties["log.dirs"]}
        self.node.start()


class EngineApi(BaseHTTPRequestHandler):
    def reply(self, body=None, status=200):
        raw = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(raw)))
        self.end_headers()
        self.wfile.write(raw)

    def do_GET(self):
        if "/logs" in self.path:
            log = self.server.node.log.read_bytes()
            self.reply(struct.pack(">BxxxL", 1, len(log)) + log)
        elif self.path.endswith("_ping"):
            self.reply(b"OK")
        else:
            self.reply(
                {
                    "ApiVersion": "1.45",
                    "Id": "kafka",
                    "State": {"Status": "running"},
                    "Config": {"Tty": False},
                }
            )

    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if "/containers/create" in self.path:
            self.server.created = json.loads(body)
        elif not self.server.can_start:
            return self.reply({"message": "no space left"}, 500)
        elif self.path.endswith("/start"):
            self.server.start_kafka()
        return self.reply({"Id": "kafka"})

    def do_DELETE(self):
        self.server.was_removed = True
        self.reply()

    def log_message(self, *arguments):
        pass


@pytest.fixture
def engine(tmp_path, monkeypatch):
    # A socket's path may have about a hundred characters, which pytest's folders can exceed.
    with (
        tempfile.TemporaryDirectory() as short,
        Engine(f"{short}/engine.sock", tmp_path / "container") as engine,
    ):
        monkeypatch.setenv("DOCKER_HOST", f"unix://{short}/engine.sock")
        threading.Thread(target=engine.serve_forever, daemon=True).start()
        yield engine
        engine.shutdown()
        if engine.node:
            engine.node.stop()


def assert_takes_messages(address, folder):
    site = Site(address, folder)
    site.feed(eventful_farm(1, 1))
    assert site.progress()[0] == 4


def test_the_container_runs_the_shipped_kafka_on_loopback_with_settings_that_work(engine, tmp_path):
    with any_broker(tmp_path) as address:
        assert address == engine.node.address
        assert_takes_messages(address, tmp_path)
    clients = next(jar for jar in ensure_jars() if jar.name.startswith("kafka-clients"))
    assert engine.created["Image"] == "apache/kafka:" + clients.stem.removeprefix("kafka-clients-")
    ((binding,),) = engine.created["HostConfig"]["PortBindings"].values()
    assert (binding["HostIp"], engine.was_removed) == ("127.0.0.1", True)


def test_a_container_that_does_not_start_gives_way_to_gustline_broker(engine, tmp_path, capsys):
    engine.can_start = False
    with any_broker(tmp_path) as address:
        assert_takes_messages(address, tmp_path)
    told = capsys.readouterr().err
    assert "no space left" in told
    assert "Using `gustline broker`" in told
