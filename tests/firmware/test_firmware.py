import os
from concurrent.futures import ThreadPoolExecutor
from select import select

import numpy as np
import pytest

from connectors.bridges.frames import (
    BAUD,
    BY_WATCHDOG,
    CUT_OFF,
    FULL_COUNT,
    FULL_DUTY,
    FULL_VOLTS,
    JUST_RESET,
    PERIOD,
    SIZE,
    FrameDecoder,
)
from connectors.contract.times import SECOND
from connectors.simulators.rig import RATE_HZ, ramps, simulate_rig
from tests.harness.boards import CHIPS, Board

CLOCK_HZ = 16_000_000
COUNT_VOLTS = FULL_VOLTS / FULL_COUNT
LOWEST, HIGHEST = 61, 992

# Data addresses, from the two data sheets.
TXSTA, SPBRG, T2CON = 0xFAC, 0xFAF, 0xFCA
TIMSK2, UCSR0A, UCSR0B, UCSR0C, UBRR0L, UBRR0H = 0x70, 0xC0, 0xC1, 0xC2, 0xC4, 0xC5
STOP_TICK = {"pic18f252": (T2CON, 0), "atmega328p": (TIMSK2, 0)}
SLOW_LINE = {"pic18f252": (SPBRG, 255), "atmega328p": (UBRR0L, 255)}


@pytest.fixture(params=CHIPS)
def board(request, tmp_path):
    with Board(request.param, tmp_path) as board:
        yield board


@pytest.fixture
def port(board):
    port = os.open(board.port, os.O_RDONLY | os.O_NOCTTY)
    yield port
    os.close(port)


def read(port, size):
    data = b""
    while len(data) < size:
        assert select([port], [], [], 60)[0], f"only {len(data)} of {size} bytes came"
        data += os.read(port, size - len(data))
    return data


def hold(board, port, counts):
    """A tick for each (reference, position). Returns the ticks, and the frames that reached the port."""
    ticks, data = [], b""
    for pair in counts:
        # A quarter of a count up reads the same whether a converter rounds or truncates.
        ticks.append(board.tick(*((count + 0.25) * COUNT_VOLTS for count in pair)))
        data += read(port, len(ticks[-1].sent))
    return ticks, FrameDecoder().take(data)


def drive(board, port, reference_volts, added_ohms):
    with ThreadPoolExecutor(1) as pool:
        data = pool.submit(read, port, SIZE * len(reference_volts))
        board.drive(reference_volts, added_ohms)
        return FrameDecoder().take(data.result())


def assert_pins_give(ticks, duties):
    np.testing.assert_allclose([tick.duty * FULL_DUTY for tick in ticks], duties, atol=0.4)


def test_a_frame_starts_every_5_ms(board, port):
    ticks, frames = hold(board, port, np.random.default_rng(0).integers(0, FULL_COUNT + 1, (600, 2)))
    assert [frame.sequence for frame in frames] == list(range(600))
    assert {len(tick.sent) for tick in ticks} == {SIZE}
    lateness = [tick.times[0] - index * PERIOD / SECOND for index, tick in enumerate(ticks)]
    assert np.ptp(lateness) < 100e-6


def test_the_line_is_38400_baud_8n1(board, port):
    hold(board, port, [(500, 400)])
    if board.chip == "pic18f252":
        txsta = board.peek(TXSTA)
        baud = CLOCK_HZ / (16 if txsta & 0x04 else 64) / (board.peek(SPBRG) + 1)
        assert txsta & 0x50 == 0, "nine bits, or synchronous"
    else:
        divisor = (board.peek(UBRR0H) << 8 | board.peek(UBRR0L)) + 1
        baud = CLOCK_HZ / (8 if board.peek(UCSR0A) & 0x02 else 16) / divisor
        assert (board.peek(UCSR0C), board.peek(UCSR0B) & 0x04) == (0x06, 0), "not 8N1"
    assert baud == pytest.approx(BAUD, rel=0.005)


def test_duty_is_the_clamped_error_at_the_pins_and_in_the_frames(board, port):
    every = range(FULL_COUNT + 1)
    counts = [(reference, position) for position in (LOWEST, HIGHEST) for reference in every]
    counts += [(512, position) for position in range(LOWEST, HIGHEST + 1)]
    counts = np.random.default_rng(0).permutation(counts)
    ticks, frames = hold(board, port, counts)
    duties = np.clip(counts[:, 0] - counts[:, 1], -FULL_DUTY, FULL_DUTY)
    np.testing.assert_array_equal([frame[2:] for frame in frames], np.c_[counts, duties])
    assert not any(frame.flags & CUT_OFF for frame in frames)
    assert_pins_give(ticks, duties)


def test_the_drive_is_cut_only_while_the_position_is_out_of_range(board, port):
    counts = []
    for outside in [*range(LOWEST), *range(HIGHEST + 1, FULL_COUNT + 1)]:
        counts += [(512, outside), (512, LOWEST if outside < LOWEST else HIGHEST)]
    ticks, frames = hold(board, port, counts)
    duties = [0, FULL_DUTY] * LOWEST + [0, -FULL_DUTY] * (FULL_COUNT - HIGHEST)
    assert [(frame.reference, frame.position) for frame in frames] == counts
    assert [frame.flags & CUT_OFF for frame in frames] == [CUT_OFF, 0] * (len(counts) // 2)
    assert [frame.duty for frame in frames] == duties
    assert_pins_give(ticks, duties)
    assert not any(tick.duty for tick in ticks[::2])


def test_a_slow_line_does_not_delay_control(board, port):
    hold(board, port, [(500, 500)])
    board.poke(*SLOW_LINE[board.chip])
    errors = range(-200, 200, 5)
    ticks, frames = hold(board, port, [(500 + error, 500) for error in errors])
    assert not frames
    assert_pins_give(ticks, errors)


def test_only_the_first_256_frames_say_just_reset_even_when_the_sequence_wraps(board, port):
    _, frames = hold(board, port, [(500, 400)] * 500)
    assert [frame.flags for frame in frames] == [JUST_RESET] * 256 + [0] * 244
    board.poke(board.address_of("sequence") + 1, 0xFF)
    _, frames = hold(board, port, [(500, 400)] * 20)
    assert [frame.sequence for frame in frames] == [*range(0xFF00 + 500 % 256, 0x10000), *range(8)]
    assert not any(frame.flags for frame in frames)


def test_the_watchdog_restarts_a_chip_whose_tick_stops(board, port):
    hold(board, port, [(500, 400)] * 300)
    board.poke(*STOP_TICK[board.chip])
    ticks, frames = hold(board, port, [(500, 400)] * 300)
    silence_s = next(index for index, tick in enumerate(ticks) if tick.sent) / RATE_HZ
    assert 0.03 < silence_s < 0.1
    assert [frame.sequence for frame in frames] == list(range(len(frames)))
    assert {frame.flags for frame in frames[:256]} == {BY_WATCHDOG | JUST_RESET}
    assert {frame.flags for frame in frames[256:]} == {BY_WATCHDOG}
    assert_pins_give(ticks[-1:], [100])


def test_the_closed_loop_tracks_as_the_simulated_rig_does_and_never_resets(board, port):
    count = 8 * RATE_HZ
    reference = np.tile(ramps(np.random.default_rng(0), count), 2)
    ohms = np.repeat([0.0, 0.5], count)
    frames = [
        frame
        for half in (slice(count), slice(count, None))
        for frame in drive(board, port, reference[half], ohms[half])
    ]
    assert [frame.sequence for frame in frames] == list(range(2 * count))
    assert not any(frame.flags & (CUT_OFF | BY_WATCHDOG) for frame in frames)

    position = np.array([frame.position for frame in frames]) * COUNT_VOLTS
    expected = simulate_rig(0, ohms, reference).values[:, 1]
    assert np.abs(position - expected)[RATE_HZ:].max() < 0.03
    healthy, loaded = (1 - position / reference).reshape(2, count)[:, RATE_HZ:].mean(axis=1)
    assert 0 < healthy < loaded - 0.01 < 0.25
