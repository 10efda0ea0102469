"""The serial bridge, which reads the test rig's frames from a serial port."""

import asyncio
import errno
import logging
import os
import termios
import time

import serial
import serial_asyncio

from connectors.bridges.frame_clock import FrameClock
from connectors.bridges.frames import BAUD, FrameDecoder
from connectors.bridges.sender import Sender
from connectors.contract.errors import UserError
from connectors.contract.messages import encode_block
from connectors.contract.samples import Block

_log = logging.getLogger(__name__)

_SILENCE_S = 5.0
"""The seconds without a frame after which the port counts as lost.

An Arduino restarts when its port is opened, and its boot loader is silent for two seconds.
"""
_FIXES = {
    errno.ENOENT: "there is no such port. Plug the board in, and look for it in /dev/serial/by-id.",
    errno.EACCES: "you may not open it. Join the group that owns it, usually dialout.",
    errno.EBUSY: "the port is busy. Stop the program that has it open.",
    errno.EAGAIN: "the port is busy. Stop the program that has it open.",
}


class _Line(asyncio.Protocol):
    """Decodes the bytes from one opening of the port. `noise` counts the bytes received since the last frame."""

    def __init__(self, turbine: str, frame_clock: FrameClock, sender: Sender) -> None:
        self._turbine, self._frame_clock, self._sender = turbine, frame_clock, sender
        self._decoder = FrameDecoder()
        self.last_frame, self.noise = time.monotonic(), 0
        self.lost = asyncio.Event()

    def data_received(self, data: bytes) -> None:
        bad, counters = self._decoder.bad, self._sender.counters
        frames = self._decoder.take(data)
        counters["bad_samples"] += self._decoder.bad - bad
        self.noise += len(data)
        if frames:
            if not counters["source_up"]:
                _log.info("Frames are arriving")
            self.last_frame, self.noise, counters["source_up"] = time.monotonic(), 0, 1
            self.send(self._frame_clock.take(frames, time.time_ns() // 1000))

    def connection_lost(self, exc: Exception | None) -> None:
        self.lost.set()

    def send(self, blocks: list[tuple[Block, float]]) -> None:
        for block, step_s in blocks:
            self._sender.put("rig", self._turbine, encode_block(self._turbine, block, step_s))


async def read_serial(device: str, baud: int, turbine: str, sender: Sender) -> None:
    """Forward the rig's frames from `device` to `sender` under the name `turbine`, until cancelled.

    A failure before the first frame raises `UserError`. After that, the port is reopened whenever it fails.
    """
    frame_clock, counters = FrameClock(sender.counters), sender.counters
    while True:
        try:
            await _read_until_lost(device, baud, _Line(turbine, frame_clock, sender), frame_clock)
        except UserError as error:
            if not counters["samples"]:
                raise
            if counters["source_up"]:
                _log.warning("%s The bridge keeps trying", error)
            counters["source_up"] = 0
        await asyncio.sleep(0.5)


async def _read_until_lost(device: str, baud: int, line: _Line, frame_clock: FrameClock) -> None:
    """Read until the port disappears or gives no more frames, and then raise `UserError` with the likely cause."""
    loop = asyncio.get_running_loop()
    gone = UserError(f"{device}: the port has gone. Check the cable.")
    try:
        transport, _ = await serial_asyncio.connection_for_serial(loop, lambda: line, _open(device, baud))
    except (OSError, termios.error):  # pyserial lets these through while it sets the line up.
        raise gone from None
    _log.info("Listening to %s", device)
    try:
        while not line.lost.is_set() and time.monotonic() - line.last_frame < _SILENCE_S:
            await asyncio.sleep(0.2)
    finally:
        line.send(frame_clock.flush())
        if not transport.is_closing():
            transport.abort()
    if line.lost.is_set():
        raise gone
    if line.noise > 100:
        raise UserError(
            f"{device}: bytes arrive at {baud} baud, but no frame. Check the baud rate (--baud; "
            f"the firmware sends at {BAUD}) and that the board runs Gustline's firmware."
        )
    raise UserError(f"{device}: the port is silent. Check the board's power, its firmware and its TX wire.")


def _open(device: str, baud: int) -> serial.Serial:
    try:
        return serial.Serial(device, baud, exclusive=True)
    except (ValueError, OverflowError):
        raise UserError(f"{device}: it cannot run at {baud} baud. Check --baud.") from None
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else "this is not a serial port"
        raise UserError(f"{device}: {_FIXES.get(error.errno or 0, f'{cause}. Check its name.')}") from None
