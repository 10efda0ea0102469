"""How fast one worker empties a topic of blocks."""

import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from connectors.channels import Source
from connectors.messages import encode_block
from connectors.samples import Block
from tests.harness.brokers import Brokers
from tests.harness.site import Site


def samples_a_second(source: Source, blocks: Sequence[tuple[Block, float]], turbines: int) -> float:
    """Each turbine sends these blocks, each with its step."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Brokers(Path(folder), 1) as brokers,
        Site(brokers.address, Path(folder), worker="") as site,
    ):
        messages = (
            {"key": f"T{n}".encode(), "value": encode_block(f"T{n}", *cut)}
            for cut in blocks
            for n in range(turbines)
        )
        site.send(messages, source)
        worker = site.start_worker().ready()
        started, done = time.monotonic(), worker.metric("gustline_messages_total")
        site.catch_up()
        share = 1 - done / worker.metric("gustline_messages_total")
        return share * turbines * sum(len(block) for block, _ in blocks) / (time.monotonic() - started)
