"""The note that a worker commits beside each offset."""

import msgspec


class CommitNote(msgspec.Struct):
    """`turbines` had a checkpoint at this commit; `lost` messages were deleted before they were read."""

    turbines: int = 0
    lost: int = 0

    def encode(self) -> str:
        return msgspec.json.encode(self).decode()

    @classmethod
    def decode(cls, metadata: str | None) -> "CommitNote":
        """An offset that was set with Kafka's own tools has no note."""
        try:
            return msgspec.json.decode(metadata or "", type=cls)
        except msgspec.DecodeError:
            return cls()
