"""The rig's compiled firmware in a chip simulator, with its serial line on a pseudo-terminal."""

import os
import re
import shutil
import subprocess
import tty
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from connectors.simulators.rig import Throttle
from tests.harness.processes import ROOT, require
from tests.harness.shared_results import shared_result

CHIPS = ("pic18f252", "atmega328p")

_PACKAGES = {
    "pic18f252": "make g++ pkg-config gputils gpsim gpsim-dev libglib2.0-dev",
    "atmega328p": "make g++ pkg-config gcc-avr avr-libc libsimavr-dev libelf-dev",
}
_PROBES = {
    "pic18f252": (
        "gpasm --version",
        "pkg-config glib-2.0",
        "g++ -E -x c++ -include gpsim/gpsim_def.h /dev/null",
    ),
    "atmega328p": (
        "avr-gcc -mmcu=atmega328p -E -x c -include avr/io.h /dev/null",
        "pkg-config --cflags simavr",
        "g++ --version",
    ),
}
# gpsim takes the configuration words, and so the watchdog's, only from the .cod.
_IMAGES = {"pic18f252": "pic18f252.cod", "atmega328p": "atmega328p.hex"}
_builds = {}


class Tick(NamedTuple):
    """The board's output during one 5 ms control period.

    `duty`, from -1 to 1, is read at the pins. `times` has the simulated second of each byte of `sent`.
    """

    duty: float
    sent: bytes
    times: list[float]


class Board:
    """A simulated chip that runs the firmware, with its serial line at the device `port`.

    Bytes wait at `port` until they are read, and are lost when the board is closed.
    """

    def __init__(self, chip, folder):
        self.chip, self._folder = chip, Path(folder)

    def __enter__(self):
        self._folder.mkdir(parents=True, exist_ok=True)
        if self.chip not in _builds or not _builds[self.chip].exists():
            folder = self._folder.resolve() / f"{self.chip}-build"
            _builds[self.chip] = shared_result(f"firmware {self.chip}", lambda: _build(self.chip, folder))
        self._build, self._log = _builds[self.chip], self._folder / f"{self.chip}.log"
        self._throttle = Throttle()
        self._position_volts = self._throttle.step(0)
        with ExitStack() as stack:
            # The slave side stays open here, so that a reader may come and go without a hang-up.
            self._master, slave = os.openpty()
            stack.callback(os.close, self._master)
            stack.callback(os.close, slave)
            tty.setraw(slave)
            self.port = os.ttyname(slave)
            self._bench = subprocess.Popen(
                [self._build / f"{self.chip}-bench", self._build / _IMAGES[self.chip]],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=stack.enter_context(self._log.open("w")),
                bufsize=1,
                text=True,
            )
            stack.callback(self._stop)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def drive(self, reference_volts, added_ohms):
        """Run closed loop, one 5 ms tick for each entry. Blocks while the port is full."""
        for reference, ohms in zip(reference_volts, added_ohms, strict=True):
            self._position_volts = self._throttle.step(self.tick(reference, self._position_volts).duty, ohms)

    def tick(self, reference_volts, position_volts):
        """Run 5 ms with both inputs held, and without the plant."""
        duty, *line = self._ask("tick", *(min(max(v, 0), 5) for v in (reference_volts, position_volts)))
        unsent = sent = bytes(map(int, line[1::2]))
        while unsent:
            unsent = unsent[os.write(self._master, unsent) :]
        return Tick(float(duty), sent, [float(time) for time in line[::2]])

    def peek(self, address):
        """Return the byte at an address in the chip's RAM."""
        return int(self._ask("peek", address)[0])

    def poke(self, address, value):
        """Write a byte to an address in the chip's RAM."""
        self._ask("poke", address, value)

    def address_of(self, variable):
        """Return the RAM address of one of the firmware's variables."""
        if self.chip == "pic18f252":
            symbols, pattern = (self._build / "pic18f252.lst").read_text(), rf"^{variable} +(\w{{8}})$"
        else:
            symbols, pattern = (
                _run("avr-nm", self._build / "atmega328p.elf"),
                rf"^0080(\w{{4}}) \w {variable}$",
            )
        return int(re.search(pattern, symbols, re.MULTILINE)[1], 16)

    def _ask(self, *words):
        self._bench.stdin.write(" ".join(map(str, words)) + "\n")
        answer = self._bench.stdout.readline()
        assert answer, f"the simulator ended with {self._bench.wait()}: {self._log.read_text()}"
        return answer.split()

    def _stop(self):
        self._bench.kill()
        with suppress(BrokenPipeError):
            self._bench.communicate()


def _build(chip, folder):
    is_ready = shutil.which("make") and all(_succeeds(probe.split()) for probe in _PROBES[chip])
    require(is_ready, f"the Debian packages {_PACKAGES[chip]}")
    _run("make", "-C", ROOT / "firmware", f"BUILD={folder}", chip)
    _run("make", "-C", ROOT / "tests" / "firmware", f"BUILD={folder}", folder / f"{chip}-bench")
    return folder


def _succeeds(command):
    return shutil.which(command[0]) and subprocess.run(command, capture_output=True).returncode == 0


def _run(*command):
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout
