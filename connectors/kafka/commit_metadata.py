"""The metadata that a worker commits with each consumer offset."""

import msgspec

MAX_REMOVALS_BYTES = 3500
"""The room for `removed`. By default Kafka accepts 4096 bytes of metadata (`offset.metadata.max.bytes`)."""


class RemovedTurbine(msgspec.Struct, array_like=True):
    """The offset of the command that removed a turbine, and the time of the turbine's last sample."""

    offset: int
    last_sample: int


class CommitMetadata(msgspec.Struct):
    """What a worker records about a partition when it commits an offset.

    `turbines` counts the turbines that had a checkpoint at this commit, and `lost` the messages that Kafka
    deleted before they were read.

    `removed` holds the latest removals. A checkpoint from before its turbine's removal is invalid, even if a
    crash has kept it from being deleted, or an evicted worker has written it again.
    """

    turbines: int = 0
    lost: int = 0
    removed: dict[str, RemovedTurbine] = {}

    def encode(self) -> str:
        """Return the JSON text to commit."""
        return msgspec.json.encode(self).decode()

    @classmethod
    def decode(cls, metadata: str | None) -> "CommitMetadata":
        """Parse committed metadata. An offset that was set with Kafka's own tools has none, and gives the defaults."""
        try:
            return msgspec.json.decode(metadata or "", type=cls)
        except msgspec.DecodeError:
            return cls()
