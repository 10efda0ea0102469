"""[opcua] and [mqtt] of the farm file."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from connectors.farm_file.settings import Settings


class OpcuaSettings(Settings, frozen=True):
    url: str | None = None
    """`opc.tcp://HOST:PORT`."""
    step_s: Annotated[float, Meta(ge=0.01, le=86_400)] = 8.0
    """The time between rows."""
    nodes: dict[str, dict[str, str]] = msgspec.field(default_factory=dict)
    """A table for each turbine, from a channel or a name in `[columns]` to a node's id."""
    security: Literal["none", "Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = "none"
    """Each policy signs and encrypts, and needs the next three files."""
    cert_file: str | None = None
    """The client's certificate, PEM or DER."""
    key_file: str | None = None
    """Its key."""
    server_cert_file: str | None = None
    """The one server certificate that is trusted."""

    def __post_init__(self) -> None:
        files = self.cert_file, self.key_file, self.server_cert_file
        if self.security != "none" and not all(files):
            raise ValueError("security needs cert_file, key_file and server_cert_file")
        if self.security == "none" and any(files):
            raise ValueError("certificate files have no effect without security")


class MqttSettings(Settings, frozen=True):
    url: str | None = None
    """`mqtt://HOST:PORT`, or `mqtts://` for TLS."""
    topics: tuple[str, ...] = ()
    """Patterns with `{turbine}`, `{channel}`, `+` and `#`."""
    step_s: Annotated[float, Meta(ge=0.001, le=86_400)] = 8.0
    """SCADA channels that come one to a message are gathered into rows this far apart."""
    client_id: str | None = None
    """Names the session that the broker keeps, so each bridge needs its own. `PREFIX-NAME` if left out."""
    ca_file: str | None = None
    """PEM, relative to the farm file. The system's authorities if left out."""
    cert_file: str | None = None
    """The client's certificate."""
    key_file: str | None = None
    """Its key."""
