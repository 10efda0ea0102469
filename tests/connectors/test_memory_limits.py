"""The decoders' limits on size and nesting, in a process whose memory is capped."""

import resource
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from connectors.bridges.payloads import read_payload
from connectors.bridges.sparkplug.payload import decode_payload
from connectors.contract.decoder import MessageDecoder
from connectors.contract.errors import UserError
from connectors.contract.messages import Refused
from connectors.farm_file.farm import Farm
from connectors.files.reader import read_exports
from tests.harness.processes import ROOT

_ROOM_BYTES = 400 * 2**20


def protobuf_field(number, content):
    def varint(value):
        return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + varint(value >> 7)

    return varint(number << 3 | 2) + varint(len(content)) + content


def nested_templates(depth):
    metric = b""
    for _ in range(depth):
        metric = protobuf_field(18, protobuf_field(2, metric))
    return protobuf_field(2, metric)


def refuse_everything():
    """Give each decoder inputs that claim, or would take, gigabytes. Each must be refused."""
    sparse = b",".join(b'{"id":"s%d_temp_c","v":1,"t":%d}' % (n % 250, 1.7e9 + 9 * n) for n in range(20_000))
    deep = b'{"value":' * 50_000 + b"1" + b"}" * 50_000
    in_text = b'{"schema":{},"payload":"' + b"[" * 400_000 + b'"}'
    for raw in (deep, in_text, b" " * 1_000_001):
        with pytest.raises(Refused, match=r"nested deeper|bytes"):
            read_payload({"turbine": "T", "channel": "power_kw"}, raw, 0, Farm())
    for raw in (deep, in_text, b'{"values":[%s]}' % sparse):
        with pytest.raises(Refused, match=r"nested deeper|table of over"):
            MessageDecoder("scada", Farm()).decode(raw, b"T")
    for raw in (nested_templates(9), nested_templates(5000), b"\x12\0" * 499_000, b"\0" * 1_000_001):
        with pytest.raises(Refused):
            decode_payload(raw)
    tdms_object = struct.pack("<I", 8) + b"/'g'/'c'" + struct.pack("<IIIQI", 20, 10, 1, 2**40, 0)
    metadata = struct.pack("<I", 1) + tdms_object
    files = {
        "a.outb": struct.pack("<HIIdd", 2, 1, 2**31 - 1, 0, 1) + bytes(100),
        "b.outb": struct.pack("<HIIdd", 2, 1, 10**7, 0, 1) + bytes(100),
        "c.outb": struct.pack("<HIIddI", 3, 1, 1, 0, 1, 2**31 - 1) + bytes(100),
        "d.tdms": b"TDSm"
        + struct.pack("<IIQQ", 14, 4713, len(metadata) + 2**43, len(metadata))
        + metadata
        + bytes(80),
        "e.cff": b"--- file type: CFG ---\nS,1,1999\n999999999,999999999A,0D\n",
        "f.cff": b"--- file type: CFG ---\nS,1,1999\n1,1A,0D\n1,IA,A,,A,1,0,0,-9,9,1,1,P\n50\n1\n1000,20000000\n"
        b"01/02/2020,10:00:00.0\n01/02/2020,10:00:00.0\nBINARY\n1\n--- file type: DAT BINARY: 10 ---\n"
        + bytes(10),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            (Path(folder) / name).write_bytes(content)
            with pytest.raises(UserError, match=r"limit|shorter|cut off|states"):
                read_exports([Path(folder) / name], Farm(), print)


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is measured from /proc")
def test_oversized_and_deeply_nested_input_is_refused_under_a_memory_cap():
    subprocess.run([sys.executable, "-m", "tests.connectors.test_memory_limits"], cwd=ROOT, check=True)


if __name__ == "__main__":
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (in_use + _ROOM_BYTES,) * 2)
    refuse_everything()
