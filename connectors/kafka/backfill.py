"""The sending side of `feed --backfill`. `streams.pipeline.backfill` describes the worker's side.

For each turbine and topic, a start marker goes first. From there on the worker keeps a copy of each live message.
The live rows from before the marker are read back from Kafka and merged with the files, and the result is sent in
numbered parts, followed by an end marker.
"""

import contextlib
import hashlib
import tempfile
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import IO, NamedTuple

from aiokafka import TopicPartition

from connectors.contract.channels import Source, by_source
from connectors.contract.commands import BackfillEnd, BackfillRows, BackfillStart, Command
from connectors.contract.even_blocks import messages_of
from connectors.contract.events import encode
from connectors.contract.samples import Block, Samples
from connectors.farm_file.farm import Farm
from connectors.files.spool import Recording
from connectors.kafka.cluster import Cluster
from connectors.kafka.producer import Message, in_order, send_messages
from connectors.kafka.sent_rows import SentRows, positions, read_sent_rows
from connectors.kafka.topics import ensure_topics, partition_of

_VALUES_PER_PART = 20_000
"""At up to 25 characters for a number, a part stays well under Kafka's usual limit of 1 MB."""

Progress = Callable[[int], contextlib.AbstractContextManager[Callable[[int], None]]]
"""A progress display: given the total number of rows, it provides a function to call with each count sent."""


class SentBackfill(NamedTuple):
    """A backfill that has been sent: the run's id, and the offsets of its start and its end in each partition.

    Each offset is that of the partition's last marker of its kind.
    """

    run: str
    starts: dict[TopicPartition, int]
    ends: dict[TopicPartition, int]


@dataclass
class _History:
    """One turbine's rows for one topic. `digest` is a hash of the rows that came from the files."""

    turbine: str
    source: Source
    partition: int
    rows: Recording
    digest: str

    def message(self, command: Command, time: int = 0, rows: int = 0) -> Message:
        return Message(time, self.turbine, self.source, rows, encode(command), self.partition)


async def send_backfill(
    cluster: Cluster,
    farm: Farm,
    turbines: Mapping[str, Samples],
    closed: Mapping[str, dict[str, bool]],
    progress: Progress,
) -> SentBackfill:
    """Send the turbines' history as one backfill run.

    This returns once Kafka has acknowledged everything; the workers may take longer. `closed` has each
    turbine's closed findings, in the form of `BackfillStart.closed`.
    """
    sources, run = by_source({name for rows in turbines.values() for name in rows.channels}), uuid.uuid4().hex
    async with cluster.admin() as admin:
        counts = await ensure_topics(cluster, admin, sources)
    known = await positions(cluster, farm, sources)
    with tempfile.TemporaryFile() as spool:
        histories = []
        for turbine, samples in turbines.items():
            for source in by_source(samples.channels):
                position = known.get((turbine, source))
                partition = position.partition if position else partition_of(turbine.encode(), counts[source])
                histories.append(_History(turbine, source, partition, *_copy_rows(source, samples, spool)))
        starts = await send_messages(
            cluster,
            [
                h.message(BackfillStart(h.turbine, run, h.digest, h.rows.span[0], closed.get(h.turbine, {})))
                for h in histories
            ],
        )
        await _add_sent_rows(cluster, farm, histories, starts)
        with progress(sum(len(history.rows) for history in histories)) as advance:
            messages = in_order(_parts_and_end(history, run) for history in histories)
            return SentBackfill(run, starts, await send_messages(cluster, messages, advance=advance))


def _copy_rows(source: Source, samples: Samples, spool: IO[bytes]) -> tuple[Recording, str]:
    """Copy the rows to `spool` as this topic would carry them, and return the copy and its digest."""
    rows, digest = Recording(spool), hashlib.sha256(encode(by_source(samples.channels)[source]))
    for block, _ in messages_of(source, samples):
        rows.add(block)
        digest.update(block.times.tobytes() + block.values.tobytes())
    return rows, digest.hexdigest()[:32]


async def _add_sent_rows(
    cluster: Cluster, farm: Farm, histories: list[_History], starts: Mapping[TopicPartition, int]
) -> None:
    """Merge the rows that Kafka already holds into each history. For the same timestamp, the files' value wins."""
    by_place: dict[tuple[Source, int], list[_History]] = defaultdict(list)
    for history in histories:
        by_place[history.source, history.partition].append(history)
    for (source, partition), own in by_place.items():
        with tempfile.TemporaryFile() as spool:
            place = TopicPartition(cluster.topic(source), partition)
            sent = {history.turbine: SentRows(spool) for history in own}
            await read_sent_rows(cluster, farm, source, place, sent, starts[place])
            for history in own:
                for block in filter(len, sent[history.turbine].rows_to_merge(*history.rows.span)):
                    history.rows.add(block)


def _parts_and_end(history: _History, run: str) -> Iterator[Message]:
    count = 0
    for part in _parts(history.rows):
        columns = dict(zip(part.channels, part.values.T.tolist(), strict=True))
        command = BackfillRows(history.turbine, run, count, part.times.tolist(), columns)
        yield history.message(command, int(part.times[-1]), len(part))
        count += 1
    yield history.message(BackfillEnd(history.turbine, run, history.digest, count), history.rows.span[1])


def _parts(rows: Recording) -> Iterator[Block]:
    length = max(_VALUES_PER_PART // (len(rows.channels) + 1), 1)
    for piece in rows.pieces():
        yield from (piece[first : first + length] for first in range(0, len(piece), length))
