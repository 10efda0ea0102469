"""The [opcua] and [mqtt] tables of the farm file."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from connectors.farm_file.settings import Settings


class OpcuaSettings(Settings, frozen=True):
    """[opcua]: the server and the nodes that `gustline bridge opcua` reads."""

    url: str | None = None
    """The server's address, as `opc.tcp://HOST:PORT`."""
    step_s: Annotated[float, Meta(ge=0.01, le=86_400)] = 8.0
    """The seconds between rows. Each row has the latest value of each node."""
    nodes: dict[str, dict[str, str]] = msgspec.field(default_factory=dict)
    """The nodes to read. Each turbine has a table, `[opcua.nodes.TURBINE]`, that maps a channel, or a name in
    `[columns]`, to a node id."""
    security: Literal["none", "Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = "none"
    """The security policy. Every policy but `none` signs and encrypts, and needs `cert_file`, `key_file` and
    `server_cert_file`."""
    cert_file: str | None = None
    """A PEM or DER file with the client's certificate, relative to the farm file."""
    key_file: str | None = None
    """A file with the private key of `cert_file`. If it is encrypted, set `GUSTLINE_OPCUA_KEY_PASSWORD`."""
    server_cert_file: str | None = None
    """A file with the server's certificate. No other certificate is trusted."""

    def __post_init__(self) -> None:
        files = self.cert_file, self.key_file, self.server_cert_file
        if self.security != "none" and not all(files):
            raise ValueError("security needs cert_file, key_file and server_cert_file")
        if self.security == "none" and any(files):
            raise ValueError("certificate files have no effect without security")


class MqttSettings(Settings, frozen=True):
    """[mqtt]: the broker and the topics that `gustline bridge mqtt` reads."""

    url: str | None = None
    """The broker's address, as `mqtt://HOST:PORT`, or `mqtts://HOST:PORT` for TLS."""
    topics: tuple[str, ...] = ()
    """The topics to subscribe to, as patterns such as `farm/{turbine}/{channel}`. They may also use MQTT's
    wildcards `+` and `#`. A pattern that starts with `spBv1.0/` reads Sparkplug B."""
    step_s: Annotated[float, Meta(ge=0.001, le=86_400)] = 8.0
    """The seconds between rows, for SCADA channels that arrive in separate messages. Their timestamps are
    rounded down to a multiple of this, so that they form one row. Sparkplug's values are held, and give a row this
    often."""
    request_rebirth: bool = True
    """Whether to ask a Sparkplug edge node to send its births again when the bridge has missed them. This is the only
    message that the bridge ever publishes."""
    client_id: str | None = None
    """The MQTT client id. The broker keeps a session under it, so each bridge needs its own. If left out, it is
    `PREFIX-NAME`: the Kafka prefix and the farm's name."""
    ca_file: str | None = None
    """A PEM file of the certificate authorities to trust, relative to the farm file. If left out, the system's
    are used."""
    cert_file: str | None = None
    """A PEM file with the client's certificate, for mutual TLS."""
    key_file: str | None = None
    """A PEM file with the private key of `cert_file`. If it is encrypted, set `GUSTLINE_MQTT_KEY_PASSWORD`."""
