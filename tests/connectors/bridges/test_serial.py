"""The serial bridge, run against pseudo-terminals and the emulated firmware."""

import asyncio
import json
import os
import subprocess
import tty

import numpy as np
import pytest
import serial

from connectors.bridges.counters import Counters
from connectors.bridges.sender import Sender
from connectors.simulators.rig import RATE_HZ, ramps, simulate_rig
from connectors.simulators.terminal_rig import frames_of
from tests.harness.boards import CHIPS, Board
from tests.harness.brokers import Brokers
from tests.harness.processes import GUSTLINE, wait_for
from tests.harness.site import Site

FRAMES = frames_of(simulate_rig(0, np.zeros(1000)))


class Cable:
    """A pseudo-terminal behind a fixed name, as in /dev/serial/by-id."""

    def __init__(self, folder):
        self.name = folder / "rig"
        self.plug()

    def plug(self):
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.name.symlink_to(os.ttyname(self._slave))

    def pull(self):
        self.name.unlink()
        os.close(self._master)
        os.close(self._slave)

    def write(self, frames):
        os.write(self._master, b"".join(frames))


@pytest.fixture
def cable(tmp_path):
    cable = Cable(tmp_path)
    yield cable
    cable.pull()


def start_bridge(site, port, *options):
    return site.start("bridge", "serial", port, "--metrics-port", 0, *options).says("Listening")


def samples_in(site):
    """Count the samples on the rig topic. A block may be sent twice, so each timestamp counts once."""
    blocks = [json.loads(record.value) for record in site.records("rig")]
    return sum({block["time"]: len(block["values"]["duty"]) for block in blocks}.values())


def test_each_firmware_through_the_bridge_gives_one_finding_under_load_and_none_without(site, tmp_path):
    site.start_worker()
    count = 26 * RATE_HZ
    for chip in CHIPS:
        for ohms in (0, 0.5):
            with Board(chip, tmp_path) as board:
                bridge = start_bridge(site, board.port, "--turbine", f"{chip} {ohms}")
                board.drive(ramps(np.random.default_rng(1), count), ohms * (np.arange(count) > 20 * RATE_HZ))
                assert bridge.metric("gustline_bridge_bad_samples_total") == 0
                assert bridge.metric("gustline_bridge_lost_samples_total") == 0
                assert bridge.stop() == 0
    found = sorted((finding["turbine"], finding["kind"], finding["status"]) for finding in site.findings())
    assert found == [(f"{chip} 0.5", "load-change", "raised") for chip in sorted(CHIPS)]
    assert {status.activity for status in site.farm_status().monitors} == {"watching"}


def test_the_bridge_survives_noise_a_reset_a_pulled_cable_and_a_kafka_outage(cable, tmp_path):
    with Brokers(tmp_path, 1) as brokers, Site(brokers.address, tmp_path) as site:
        bridge = start_bridge(site, cable.name)
        cable.write([b"boot", *FRAMES[:300], FRAMES[300][:-1], *FRAMES[301:400], *FRAMES[:100]])
        wait_for(lambda: bridge.metric("gustline_bridge_sent_messages_total") >= 9, "the first blocks")
        brokers.kill()
        cable.pull()
        bridge.says("the port has gone")
        cable.plug()
        bridge.says("Listening", times=2)
        cable.write(FRAMES[:400])
        bridge.says("are kept until it is back")
        brokers.start()
        bridge.says("Kafka is back")
        assert bridge.stop() == 0
        assert "899 samples, 1 bad samples, 1 lost samples, 2 source restarts" in bridge.text
        assert "Traceback" not in bridge.text
        assert samples_in(site) == 899


def test_a_full_buffer_drops_the_oldest_and_counts_them(site):
    async def overfill(sender):
        for number in range(10, 30):
            sender.put("rig", "T01", str(number).encode())

    counters = Counters()
    asyncio.run(Sender(site.cluster, counters, limit=10).carry(overfill))
    assert [int(record.value) for record in site.records("rig")] == [25, 26, 27, 28, 29]
    assert (counters["dropped_messages"], counters["buffered_bytes"]) == (15, 0)


def test_a_missing_busy_or_invalid_port_is_reported(site, cable):
    with serial.Serial(str(cable.name), exclusive=True):
        for port, words in (
            (cable.name, "busy"),
            (f"{cable.name}x", "no such port"),
            (site.config, "not a serial"),
        ):
            result = site.run("bridge", "serial", port, check=False)
            assert (result.returncode, f"{port}: " in result.stderr, words in result.stderr) == (
                2,
                True,
                True,
            )


@pytest.mark.parametrize(("noise", "words"), [(b"", "silent"), (b"\x00\xf8\x80" * 200, "baud rate")], ids=len)
def test_a_silent_port_and_a_wrong_baud_rate_are_reported(site, cable, noise, words):
    bridge = start_bridge(site, cable.name)
    cable.write([noise])
    assert bridge.process.wait(30) == 2
    assert words in bridge.text


def test_the_bridge_reads_the_simulated_rig_through_a_pseudo_terminal(site):
    with subprocess.Popen([GUSTLINE, "simulate", "--pty"], stdout=subprocess.PIPE, text=True) as rig:
        try:
            bridge = start_bridge(site, rig.stdout.readline().strip())
            wait_for(lambda: samples_in(site) > RATE_HZ, "a second of samples")
            assert bridge.metric("gustline_bridge_source_up") == 1
        finally:
            rig.terminate()
