"""[kafka] and [worker] of the farm file."""

import re
from typing import Annotated, Literal

from msgspec import Meta, field

from connectors.farm_file.settings import Settings

_PRIVATE_URL = re.compile(r"https://|http://(127\.0\.0\.1|localhost|\[::1\])(:\d+)?(/|$)")


class KafkaSettings(Settings, frozen=True):
    prefix: str = "gustline"
    """Topics are `PREFIX.scada`, `PREFIX.events` and so on."""
    group: str | None = None
    """The consumer group; the prefix if left out. Another group keeps its own `PREFIX.checkpoints.GROUP`."""
    partitions: Annotated[int, Meta(ge=1, le=10_000)] | None = None
    """For new topics, unless the input or the checkpoints exist with another count. 8 if left out."""
    replication: Annotated[int, Meta(ge=1, le=100)] | None = None
    """For new topics. 3 if left out, or all brokers if fewer."""
    create_topics: bool = True
    """If `false`, missing topics are an error."""
    compression: Literal["none", "gzip", "snappy", "lz4", "zstd"] = "lz4"
    """Of what Gustline sends. All are read."""
    tls: bool = False
    """Encrypt the connection."""
    ca_file: str | None = None
    """PEM, relative to the farm file. The system's authorities if left out."""
    cert_file: str | None = None
    """The client's certificate."""
    key_file: str | None = None
    """Its key."""
    sasl: Literal["none", "PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] = "none"
    """The login comes from the environment. For OAUTHBEARER it is the client's id and secret."""
    oauth_token_url: str | None = None
    """The OAuth 2 token endpoint, which is asked with the client credentials grant."""
    oauth_scope: str | None = None
    """The scope to ask for there."""
    oauth_token_file: str | None = None
    """In place of an endpoint: a file with the token, relative to the farm file. Each connection reads it anew."""
    oauth_extensions: dict[str, str] = field(default_factory=dict)
    """SASL extensions, such as Confluent Cloud's `logicalCluster` and `identityPoolId`."""
    idle_s: Annotated[float, Meta(ge=1, le=86_400)] = 180.0
    """A connection that is idle for this long is closed. Keep it under the service's own limit."""

    def __post_init__(self) -> None:
        for key, name in (("prefix", self.prefix), ("group", self.group)):
            if name is not None and not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}", name):
                raise ValueError(f"{key} must be 1 to 100 letters, digits, dots, dashes or underscores")
        if not self.tls and (self.ca_file or self.cert_file or self.key_file):
            raise ValueError("certificate files have no effect without tls = true")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs its cert_file")
        self._check_oauth()

    def _check_oauth(self) -> None:
        if self.sasl != "OAUTHBEARER":
            if self.oauth_token_url or self.oauth_token_file or self.oauth_scope or self.oauth_extensions:
                raise ValueError('the oauth settings have no effect without sasl = "OAUTHBEARER"')
        elif bool(self.oauth_token_url) == bool(self.oauth_token_file):
            raise ValueError("OAUTHBEARER needs either oauth_token_url or oauth_token_file")
        elif self.oauth_token_url and not _PRIVATE_URL.match(self.oauth_token_url):
            raise ValueError(
                "oauth_token_url must begin with https://, since the client's secret is sent there"
            )


class WorkerSettings(Settings, frozen=True):
    checkpoint_s: Annotated[float, Meta(ge=0.1, le=3600)] = 30.0
    """The interval under load. When input falls idle a checkpoint comes sooner."""
    session_timeout_s: Annotated[float, Meta(ge=1, le=300)] = 10.0
    """How long a dead worker keeps its partitions. Most brokers require 6 or more."""
    stall_s: Annotated[float, Meta(ge=1)] = 60.0
    """When a monitor or the worker counts as hung."""
