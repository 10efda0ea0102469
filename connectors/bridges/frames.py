"""Encodes and decodes the frames of the rig's serial protocol, which firmware/README.md specifies."""

import binascii
import struct
from typing import NamedTuple

CHANNELS = ("reference", "position", "duty")
BAUD = 38_400
PERIOD = 5000
"""The time between frames, in microseconds."""
FULL_COUNT, FULL_VOLTS, FULL_DUTY = 1023, 5.0, 255
"""The full scale of the 10-bit analogue-to-digital converter in counts and in volts, and that of the duty cycle."""
CUT_OFF, JUST_RESET, BY_WATCHDOG = 1, 2, 4
"""The flag bits: the drive is cut; this is one of the first 256 frames after a reset; the watchdog caused it."""
SIZE = 12
"""The length of a frame, in bytes."""

_SYNC, _VERSION = 0xA5, 0x10
_BODY = struct.Struct("<BBHHHh")


class Frame(NamedTuple):
    """One sample from the rig. `reference` and `position` are converter counts, and `duty` runs from -255 to 255."""

    flags: int
    sequence: int
    reference: int
    position: int
    duty: int


def encode_frame(frame: Frame) -> bytes:
    """Return a frame's bytes as the firmware sends them, ending in their CRC-16/CCITT-FALSE."""
    body = _BODY.pack(_SYNC, _VERSION | frame.flags, *frame[1:])
    return body + binascii.crc_hqx(body, 0xFFFF).to_bytes(2, "big")


class FrameDecoder:
    """Finds frames in a byte stream that arrives in arbitrary pieces, and resynchronises after noise.

    `bad` counts the corrupt frames after the first valid one.
    """

    def __init__(self) -> None:
        self.bad = 0
        self._pending = b""
        self._skipped: int | None = None

    def take(self, data: bytes) -> list[Frame]:
        """Add received bytes, and return the frames that they complete."""
        data, at, frames = self._pending + data, 0, []
        while at + SIZE <= len(data):
            if frame := _frame_at(data, at):
                frames.append(frame)
                at, self._skipped = at + SIZE, 0
                continue
            at += 1
            if self._skipped is not None:
                self.bad += self._skipped % SIZE == 0
                self._skipped += 1
        self._pending = data[at:]
        return frames


def _frame_at(data: bytes, at: int) -> Frame | None:
    if data[at] != _SYNC or data[at + 1] & 0xF8 != _VERSION or binascii.crc_hqx(data[at : at + SIZE], 0xFFFF):
        return None
    _, flags, sequence, reference, position, duty = _BODY.unpack_from(data, at)
    is_possible = max(reference, position) <= FULL_COUNT and abs(duty) <= FULL_DUTY
    return Frame(flags & 0x07, sequence, reference, position, duty) if is_possible else None
