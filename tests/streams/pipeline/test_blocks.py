"""Block messages give the same result as their rows, and cannot confirm their own clock jump."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.contract.decoder import MessageDecoder
from connectors.contract.even_blocks import even_blocks
from connectors.contract.messages import encode_block
from connectors.contract.samples import Block
from connectors.contract.times import HOUR, SECOND
from connectors.farm_file.farm import Farm
from streams.monitors.registry import Monitors
from streams.pipeline.turbine_stream import TurbineStream

CHANNELS = ("gear_oil_temp_c", "power_kw")


class RecordingStream(TurbineStream):
    """A stream that records the blocks which reach its monitors."""

    def __init__(self):
        super().__init__(Monitors(Farm()), "scada", "T00")
        self.blocks = []
        self.monitor_set.breakers[0].take = lambda block: self.blocks.append(block) or []

    def seen(self):
        self.catch_up()
        return Block.joined(self.blocks).only(CHANNELS).values.tolist() if self.blocks else []


def block(indices, channels=CHANNELS, shift=0):
    indices = np.array(indices)
    return Block(indices * 8 * SECOND + shift, channels, np.tile(indices * 1.0, (len(channels), 1)).T.copy())


def through(blocks):
    """Return a stream that has taken these blocks, with a checkpoint and a restore after each."""
    stream = RecordingStream()
    for one in blocks:
        stream.offer_block(one, [])
        stream.catch_up()
        earlier, stream = stream, RecordingStream()
        stream.restore(*earlier.stored())
        stream.blocks = earlier.blocks
    return stream


def whole(indices):
    return [[index, index] for index in indices]


@given(st.lists(st.sampled_from([1] * 12 + [0, 2, 4, 50]), min_size=1, max_size=150))
def test_even_runs_pass_as_their_rows_would(steps):
    at_once, by_row, rows = RecordingStream(), RecordingStream(), block(np.cumsum(steps))
    at_once.offer_rows(rows, [])
    for row in rows.rows():
        by_row.offer(row, [])
    assert at_once.seen() == by_row.seen()
    assert at_once.stored()[0].reorder_buffer == by_row.stored()[0].reorder_buffer


def test_a_block_from_a_bad_clock_does_not_make_later_rows_late():
    blocks = [block(range(start, start + 20)) for start in range(0, 200, 20)]
    stream = through([*blocks[:3], block(range(60, 80), shift=12 * HOUR), *blocks[3:]])
    assert (stream.seen(), stream.reorder_buffer.skipped.leaps) == (whole(range(199)), 20)


def test_a_block_after_a_real_gap_goes_on_with_the_next_message():
    stream = through([block(range(20)), block(range(900, 1000))])
    assert stream.seen() == whole(range(19))
    stream.offer(block([1000]).row(0), [])
    assert stream.seen() == whole([*range(20), *range(900, 1000)])


def test_blocks_with_the_same_timestamps_and_different_channels_are_one():
    stream = through(
        block(range(start, start + 75), (name,)) for start in range(0, 750, 75) for name in CHANNELS
    )
    assert stream.seen()[75:] == whole(range(75, 674))


@pytest.mark.parametrize("rate_hz", [25, 30, 3, 1])
def test_rounded_timestamps_are_cut_into_even_blocks_that_survive_the_wire(rate_hz):
    true = np.r_[0:1000, 1500:2000] / rate_hz
    samples = Block(np.rint(true * 1000).astype(np.int64) * 1000, ("a_moment_knm",), true[:, None].copy())
    blocks = list(even_blocks(samples))
    assert len(blocks) <= 1500 / rate_hz / 4 + 2
    for part, step_s in blocks:
        decoded = MessageDecoder("structure", Farm()).decode(encode_block("T", part, step_s))[1]
        assert (decoded.times.tolist(), decoded.values.tolist()) == (
            part.times.tolist(),
            part.values.tolist(),
        )
    assert np.abs(Block.joined([part for part, _ in blocks]).times / SECOND - true).max() < 1e-3
