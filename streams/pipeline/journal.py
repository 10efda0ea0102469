"""An append-only list of byte strings, stored so that a checkpoint rewrites only its end."""

from collections.abc import Iterable, Iterator

_CHUNK_BYTES = 100_000
_LENGTH_BYTES = 4


class Journal:
    """An append-only list, kept as `chunks` of length-prefixed entries. Only the last chunk ever changes."""

    def __init__(self, chunks: Iterable[bytes] = ()) -> None:
        self.chunks = list(chunks)
        self.size = sum(map(len, self.chunks))

    def append(self, entry: bytes) -> None:
        """Add an entry, in a new chunk if the last one is full."""
        if not self.chunks or len(self.chunks[-1]) > _CHUNK_BYTES:
            self.chunks.append(b"")
        self.chunks[-1] += len(entry).to_bytes(_LENGTH_BYTES) + entry
        self.size += _LENGTH_BYTES + len(entry)

    def __iter__(self) -> Iterator[bytes]:
        for chunk in self.chunks:
            end = 0
            while end < len(chunk):
                start = end + _LENGTH_BYTES
                end = start + int.from_bytes(chunk[end:start])
                yield chunk[start:end]
