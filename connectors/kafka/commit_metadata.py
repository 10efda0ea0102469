"""The note that a worker commits beside each offset."""

import msgspec

MAX_REMOVALS_BYTES = 3500
"""Kafka takes a note of 4096 bytes by default (`offset.metadata.max.bytes`)."""


class RemovedTurbine(msgspec.Struct, array_like=True):
    """The offset of the command that removed a turbine, and the time of the turbine's last sample."""

    offset: int
    last_sample: int


class CommitMetadata(msgspec.Struct):
    """`turbines` had a checkpoint at this commit; `lost` messages were deleted before they were read.

    `removed` holds the latest removals. A checkpoint from before its turbine's removal is void, even if a crash has
    kept it from being deleted, or an evicted worker has written it again.
    """

    turbines: int = 0
    lost: int = 0
    removed: dict[str, RemovedTurbine] = {}

    def encode(self) -> str:
        return msgspec.json.encode(self).decode()

    @classmethod
    def decode(cls, metadata: str | None) -> "CommitMetadata":
        """An offset that was set with Kafka's own tools has no note."""
        try:
            return msgspec.json.decode(metadata or "", type=cls)
        except msgspec.DecodeError:
            return cls()
