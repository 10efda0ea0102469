"""[opcua] and [mqtt] of the farm file."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from connectors.settings import Settings


class OpcuaSettings(Settings, frozen=True):
    """`nodes` has, for each turbine, a node's id under each channel or name of [columns]."""

    url: str | None = None
    step_s: Annotated[float, Meta(ge=0.01, le=86_400)] = 8.0
    nodes: dict[str, dict[str, str]] = msgspec.field(default_factory=dict)
    security: Literal["none", "Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = "none"
    cert_file: str | None = None
    key_file: str | None = None
    server_cert_file: str | None = None

    def __post_init__(self) -> None:
        files = self.cert_file, self.key_file, self.server_cert_file
        if self.security != "none" and not all(files):
            raise ValueError("security needs cert_file, key_file and server_cert_file")
        if self.security == "none" and any(files):
            raise ValueError("certificate files have no effect without security")


class MqttSettings(Settings, frozen=True):
    url: str | None = None
    topics: tuple[str, ...] = ()
    step_s: Annotated[float, Meta(ge=0.001, le=86_400)] = 8.0
    client_id: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
