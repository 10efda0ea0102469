"""Reads back the samples that the input topics still hold, so that a backfill can merge them with its files."""

import contextlib
import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import IO, NamedTuple

from aiokafka import ConsumerRecord, TopicPartition

from connectors.contract.channels import Source
from connectors.contract.commands import BackfillEnd, BackfillRows, Command, Removal, Reset, ResetScope
from connectors.contract.decoder import decoders_for
from connectors.contract.messages import MAPPED_HEADER, Refused, is_from_the_future
from connectors.contract.samples import Block, Row
from connectors.contract.times import LATEST, MINUTE, NEVER, SECOND, from_rfc3339
from connectors.farm_file.farm import Farm
from connectors.files.spool import Recording
from connectors.kafka.cluster import Cluster
from connectors.kafka.farm_status import read_statuses
from connectors.kafka.reader import read_partitions, read_topic

_RECENT_ROWS, _RECENT_BLOCKS = 500, 10
"""How many of a partition's last messages `positions` reads: on the SCADA topic, and on the other topics."""
_VALUES_IN_MEMORY = 100_000
"""How many values of one turbine's rows are buffered before they are written to the spool file."""
_CLOCK_TOLERANCE = 10 * MINUTE
"""How far a timestamp may lie outside the plausible range before its clock counts as wrong."""


class Position(NamedTuple):
    """The partition that a turbine sends to, and its newest timestamp there."""

    partition: int
    newest: int


class _Reader:
    """Decodes records as a worker does, and leaves out those that a worker refuses."""

    def __init__(self, farm: Farm, source: Source) -> None:
        self._by_site, self._mapped = decoders_for(source, farm)

    def decode(
        self, records: Iterable[ConsumerRecord]
    ) -> Iterator[tuple[ConsumerRecord, str, Row | Block | Command]]:
        for record in records:
            decoder = self._mapped if MAPPED_HEADER in record.headers else self._by_site
            with contextlib.suppress(Refused):
                turbine, content = decoder.decode(record.value, record.key)
                last = _last_time(content) if isinstance(content, tuple | Block) else NEVER
                if content is not None and not is_from_the_future(last, record.timestamp or 0):
                    yield record, turbine, content


def _last_time(samples: Row | Block) -> int:
    return samples[0] if isinstance(samples, tuple) else int(samples.times[-1])


def _clears_all_state(command: Command) -> bool:
    """Return whether the command is a removal or a full reset."""
    return isinstance(command, Removal) or (isinstance(command, Reset) and command.reset == ResetScope())


async def positions(
    cluster: Cluster, farm: Farm, sources: Collection[Source]
) -> dict[tuple[str, Source], Position]:
    """Return each stream's position, by turbine and topic.

    Positions come from the statuses and from the topics' last messages, which no worker may have read yet.
    """
    statuses = sorted(await read_statuses(cluster), key=lambda status: status.recency)
    found = {
        (status.turbine, source): Position(status.partition, from_rfc3339(status.last_sample))
        for source in sources
        for status in statuses
        if status.topic == cluster.topic(source) and status.last_sample
    }
    for source in sources:
        reader, last = _Reader(farm, source), _RECENT_ROWS if source == "scada" else _RECENT_BLOCKS
        recent = [record async for records in read_topic(cluster, source, last=last) for record in records]
        for record, turbine, content in reader.decode(recent):
            known = found.get((turbine, source), Position(record.partition, NEVER))
            if isinstance(content, tuple | Block):
                if _last_time(content) > known.newest:
                    found[turbine, source] = Position(record.partition, _last_time(content))
            elif _clears_all_state(content) and record.partition == known.partition:
                found.pop((turbine, source), None)
    return found


class SentRows:
    """Collects one turbine's live rows and finished backfills since its last full reset or removal.

    The rows are kept in the temporary file `spool`. Live rows that are dated after their own sending are kept
    apart.
    """

    def __init__(self, spool: IO[bytes]) -> None:
        self._spool = spool
        self._clear()

    def _clear(self) -> None:
        self._live, self._ahead = Recording(self._spool), Recording(self._spool)
        self._is_ahead = False
        self._backfills: defaultdict[str, Recording] = defaultdict(lambda: Recording(self._spool))
        self._finished: list[str] = []
        self._waiting: list[Row] = []
        self._first, self._last = LATEST, NEVER

    def add(self, content: Row | Block | Command, sent_ms: int) -> None:
        """Add the content of the next message. `sent_ms` is its Kafka timestamp, in milliseconds since 1970."""
        if isinstance(content, tuple | Block):
            if self._last == NEVER:
                self._first = content[0] if isinstance(content, tuple) else int(content.times[0])
            self._last = _last_time(content)
            if (0 < sent_ms * 1000 < self._last - _CLOCK_TOLERANCE) != self._is_ahead:
                self._spool_waiting()
                self._is_ahead = not self._is_ahead
        if isinstance(content, tuple):
            self._waiting.append(content)
            if len(self._waiting) * len(content[1].channels) > _VALUES_IN_MEMORY:
                self._spool_waiting()
        elif isinstance(content, Block):
            (self._ahead if self._is_ahead else self._live).add(content)
        elif isinstance(content, BackfillRows):
            self._backfills[content.backfill_rows].add(content.block())
        elif isinstance(content, BackfillEnd):
            self._finished.append(content.backfill_end)
        elif _clears_all_state(content):
            self._clear()

    def _spool_waiting(self) -> None:
        if self._waiting:
            (self._ahead if self._is_ahead else self._live).add(Block.of_rows(self._waiting))
            self._waiting = []

    def rows_to_merge(self, first: int, last: int) -> Iterator[Block]:
        """Yield the rows to merge with a history that runs from `first` to `last`, the more trusted ones first.

        Live rows from a wrong clock are left out. These are the rows dated:
        - before both the history and the first live message;
        - after both the present and the last live message;
        - after their own sending, unless the turbine's latest rows are dated so too.

        Within its own span, the history replaces any earlier backfill.
        """
        self._spool_waiting()
        earliest = min(first, self._first - _CLOCK_TOLERANCE)
        latest = max(int(time.time() * SECOND), self._last) + _CLOCK_TOLERANCE
        for recording in filter(len, [self._live, self._ahead] if self._is_ahead else [self._live]):
            for piece in recording.pieces():
                yield piece[(earliest <= piece.times) & (piece.times <= latest)]
        for run in reversed(self._finished):
            for piece in self._backfills[run].pieces() if run in self._backfills else ():
                yield piece[(piece.times < first) | (piece.times > last)]


async def read_sent_rows(
    cluster: Cluster,
    farm: Farm,
    source: Source,
    place: TopicPartition,
    turbines: dict[str, SentRows],
    end: int,
) -> None:
    """Read the partition `place` up to and including the offset `end`, adding each message to its turbine's rows."""
    reader = _Reader(farm, source)
    async for fetched in read_partitions(cluster, [place]):
        for record, turbine, content in reader.decode(r for r in fetched[place] if r.offset <= end):
            if turbine in turbines:
                turbines[turbine].add(content, record.timestamp or 0)
