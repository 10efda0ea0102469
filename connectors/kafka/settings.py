"""The [kafka] and [worker] tables of the farm file."""

import re
from typing import Annotated, Literal

from msgspec import Meta, field

from connectors.farm_file.settings import Settings

_HTTPS_OR_LOOPBACK = re.compile(r"https://|http://(127\.0\.0\.1|localhost|\[::1\])(:\d+)?(/|$)")


class KafkaSettings(Settings, frozen=True):
    """[kafka]: the topics' names and layout, and how to connect to the cluster."""

    prefix: str = "gustline"
    """The prefix of every topic's name: `PREFIX.scada`, `PREFIX.events` and so on."""
    group: str | None = None
    """The workers' consumer group. If left out, it is the prefix. Any other group keeps its checkpoints in its
    own topic, `PREFIX.checkpoints.GROUP`."""
    partitions: Annotated[int, Meta(ge=1, le=10_000)] | None = None
    """The number of partitions of new topics, or 8 if left out. If an input topic or the checkpoint topic
    already exists, its number is used instead."""
    replication: Annotated[int, Meta(ge=1, le=100)] | None = None
    """The replication factor of new topics. If left out, it is 3, or the number of brokers if there are fewer."""
    create_topics: bool = True
    """Whether to create missing topics. If `false`, a missing topic is an error."""
    compression: Literal["none", "gzip", "snappy", "lz4", "zstd"] = "lz4"
    """The compression of the messages that Gustline sends. It reads all of these formats."""
    tls: bool = False
    """Whether to encrypt the connection with TLS."""
    ca_file: str | None = None
    """A PEM file of the certificate authorities to trust, relative to the farm file. If left out, the system's
    are used."""
    cert_file: str | None = None
    """A PEM file with the client's certificate, for mutual TLS."""
    key_file: str | None = None
    """A PEM file with the private key of `cert_file`. If it is encrypted, set `GUSTLINE_KAFKA_KEY_PASSWORD`."""
    sasl: Literal["none", "PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] = "none"
    """The SASL mechanism. The login comes from `GUSTLINE_KAFKA_USERNAME` and `GUSTLINE_KAFKA_PASSWORD`, which
    for OAUTHBEARER hold the client's id and secret."""
    oauth_token_url: str | None = None
    """The OAuth 2 token endpoint. Tokens are requested with the client credentials grant."""
    oauth_scope: str | None = None
    """The scope to request from the token endpoint."""
    oauth_token_file: str | None = None
    """A file that holds the token, as an alternative to `oauth_token_url`. Its path is relative to the farm
    file, and it is read again for each connection."""
    oauth_extensions: dict[str, str] = field(default_factory=dict)
    """SASL extensions to send with the token, such as Confluent Cloud's `logicalCluster` and `identityPoolId`."""
    idle_s: Annotated[float, Meta(ge=1, le=86_400)] = 180.0
    """The seconds after which an idle connection is closed. Keep this below the Kafka service's own limit."""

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
        elif self.oauth_token_url and not _HTTPS_OR_LOOPBACK.match(self.oauth_token_url):
            raise ValueError(
                "oauth_token_url must begin with https://, since the client's secret is sent there"
            )


class WorkerSettings(Settings, frozen=True):
    """[worker]: the timing of checkpoints and of failure detection."""

    checkpoint_s: Annotated[float, Meta(ge=0.1, le=3600)] = 30.0
    """The seconds between checkpoints under load. When the input goes idle, a checkpoint is written sooner."""
    session_timeout_s: Annotated[float, Meta(ge=1, le=300)] = 10.0
    """The seconds after which Kafka reassigns a dead worker's partitions. Most brokers require 6 or more."""
    stall_s: Annotated[float, Meta(ge=1)] = 60.0
    """The seconds without progress after which a monitor or the worker counts as hung."""
