"""Real servers for the bridges to read: asyncua's, and mosquitto."""

import os
import shutil
import socket
import subprocess

from asyncua import sync, ua
from asyncua.crypto.permission_rules import User, UserRole

from connectors.contract.times import to_datetime
from streams.engine.child_processes import free_port
from tests.harness.certificates import write_certificate
from tests.harness.processes import require, wait_for


def listens(port):
    """Whether a server accepts connections on this loopback port."""
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class _Users:
    def get_user(self, server, username=None, password=None, certificate=None):
        return User(UserRole.User) if (username, password) == ("reader", "secret") else None


class OpcuaServer:
    """An OPC UA server that accepts one user, over an encrypted channel only. A client could write its nodes."""

    def __init__(self, folder, names):
        self.folder, self.names, self.url = folder, names, f"opc.tcp://127.0.0.1:{free_port()}"
        for side in ("server", "client"):
            (folder / side).mkdir()
            write_certificate(folder / side, uri=f"urn:test:{side}")

    def start(self, time, values):
        """Start the server with these initial values."""
        self.server = server = sync.Server()
        server.aio_obj.iserver.user_manager = _Users()
        server.set_endpoint(self.url)
        server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
        server.tloop.post(server.aio_obj.load_certificate(self.folder / "server" / "cert.pem"))
        server.tloop.post(server.aio_obj.load_private_key(self.folder / "server" / "key.pem"))
        turbine = server.nodes.objects.add_object("ns=1;s=T00", "1:T00")
        self.nodes = [turbine.add_variable(f"ns=1;s=T00.{name}", f"1:{name}", 0.0) for name in self.names]
        self.write(time, values)
        server.start()

    def write(self, time, values):
        """Set each node's value, with `time` as its source timestamp. None stands for a sensor failure."""
        for node, value in zip(self.nodes, values, strict=True):
            status = ua.StatusCode(ua.StatusCodes.BadSensorFailure if value is None else ua.StatusCodes.Good)
            variant = ua.Variant(float(value or 0), ua.VariantType.Double)
            node.write_value(ua.DataValue(variant, status, SourceTimestamp=to_datetime(int(time))))

    def stop(self):
        """Stop the server."""
        self.server.stop()


class Mosquitto:
    """An MQTT broker with TLS, a password, and sessions that outlast a restart."""

    def __init__(self, folder):
        self.program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
        require(self.program, "mosquitto")
        self.folder, self.port = folder, free_port()
        self.url = f"mqtts://127.0.0.1:{self.port}"
        write_certificate(folder)
        subprocess.run(["mosquitto_passwd", "-b", "-c", folder / "passwords", "reader", "secret"], check=True)
        (folder / "mosquitto.conf").write_text(
            f"listener {self.port} 127.0.0.1\ncertfile {folder}/cert.pem\nkeyfile {folder}/key.pem\nuser root\n"
            f"password_file {folder}/passwords\npersistence true\npersistence_location {folder}/\n"
        )

    def start(self):
        """Start the broker, and wait until it listens."""
        self.process = subprocess.Popen(
            [self.program, "-c", self.folder / "mosquitto.conf"], stderr=subprocess.DEVNULL
        )
        wait_for(lambda: listens(self.port), "mosquitto")

    def publish(self, messages):
        """Publish pairs of topic and payload with QoS 1."""
        from paho.mqtt import publish

        publish.multiple(
            [(topic, payload, 1, False) for topic, payload in messages],
            "127.0.0.1",
            self.port,
            auth={"username": "reader", "password": "secret"},
            tls={"ca_certs": str(self.folder / "cert.pem")},
        )

    def stop(self):
        """Stop the broker, and wait for it to end."""
        self.process.terminate()
        self.process.wait()
