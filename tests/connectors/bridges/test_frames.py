"""The rig's serial frames: decoding them from a noisy byte stream, and timestamping them."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.bridges.counters import Counters
from connectors.bridges.frame_clock import FrameClock
from connectors.bridges.frames import CUT_OFF, JUST_RESET, PERIOD, SIZE, Frame, FrameDecoder, encode_frame
from connectors.contract.samples import Block
from connectors.contract.times import HOUR, SECOND

counts = st.integers(0, 1023)
frames = st.builds(Frame, st.integers(0, 7), st.integers(0, 65535), counts, counts, st.integers(-255, 255))


@given(st.lists(frames, max_size=20), st.binary(max_size=40), st.lists(st.integers(0, 300)))
def test_frames_are_found_after_noise_however_the_stream_is_cut(sent, noise, cuts):
    stream, decoder = noise + b"".join(map(encode_frame, sent)), FrameDecoder()
    pieces = [stream[a:b] for a, b in itertools.pairwise([0, *sorted(cuts), 1000])]
    assert [frame for piece in pieces for frame in decoder.take(piece)] == sent
    assert decoder.bad == 0


@given(st.lists(frames, min_size=3, max_size=10), st.integers(0, SIZE - 1), st.integers(0, 255))
def test_a_corrupt_or_missing_byte_costs_one_frame_which_is_counted(sent, place, flip):
    stream, decoder = bytearray(b"".join(map(encode_frame, sent))), FrameDecoder()
    if flip:
        stream[SIZE + place] ^= flip
    else:
        del stream[SIZE + place]
    assert decoder.take(bytes(stream)) == [sent[0], *sent[2:]]
    assert decoder.bad == 1


def timestamped(arrivals):
    """Pass pairs of an arrival time and its frames through a `FrameClock`. Return all samples and the counters."""
    counters = Counters()
    frame_clock = FrameClock(counters)
    blocks = [
        block for now, batch in arrivals for block in frame_clock.take(batch, int(now))
    ] + frame_clock.flush()
    assert all(np.allclose(np.diff(block.times), step_s * SECOND) for block, step_s in blocks)
    times = np.concatenate([block.times for block, _ in blocks])
    assert (np.diff(times) > 0).all()
    return Block.joined([block for block, _ in blocks]), counters


def run(numbers, start=0, period=PERIOD, after_reset=False):
    """Yield the arrival of one frame for each sequence number."""
    for number in numbers:
        yield (
            start + number * period,
            [Frame(JUST_RESET * (after_reset and number < 256), number % 2**16, 5, 4, 1)],
        )


def test_bursts_of_a_usb_adapter_leave_the_times_even():
    batches = [[frame for _, (frame,) in run(range(n, n + 7))] for n in range(0, 7000, 7)]
    block, _ = timestamped(
        (batch[-1].sequence * PERIOD + batch[0].sequence % 9000, batch) for batch in batches
    )
    assert np.abs(np.diff(block.times) - PERIOD).max() <= 10


@pytest.mark.parametrize("period", [4975, 5025])
def test_time_follows_the_host_when_the_boards_clock_is_off_and_the_sequence_wraps(period):
    block, counters = timestamped(run(range(80_000), period=period))
    assert abs(block.times[-1] - 79_999 * period) < SECOND / 10
    assert counters["lost_samples"] == counters["source_restarts"] == 0


@pytest.mark.parametrize("missing", [3, 2000, 2**16, 2**16 + 500])
def test_lost_frames_are_counted_and_leave_a_gap_of_their_length(missing):
    block, counters = timestamped(run([*range(100), *range(100 + missing, 200 + missing)]))
    assert counters["lost_samples"] == missing
    assert block.times[100] == (100 + missing) * PERIOD


@pytest.mark.parametrize("before", [100, 1000])
def test_after_a_reset_time_restarts_from_the_hosts_clock(before):
    block, counters = timestamped(
        [*run(range(before), after_reset=True), *run(range(300), HOUR, after_reset=True)]
    )
    assert (counters["source_restarts"], counters["lost_samples"], block.times[before]) == (1, 0, HOUR)


def test_counts_become_volts_and_a_position_out_of_range_is_missing():
    block, _ = timestamped([(0, [Frame(0, 0, 1023, 0, 255), Frame(CUT_OFF, 1, 0, 1023, 0)])])
    np.testing.assert_array_equal(block.values, [[5, 0, 1], [0, np.nan, 0]])
