"""`python -m tests.harness.formats` writes the sample of a new checkpoint format. A released sample never changes."""

import base64
import json

import numpy as np

from connectors.contract.events import Event
from connectors.farm_file.farm import Farm
from connectors.simulators.generator import SensorFault, simulate_generator
from connectors.simulators.rig import simulate_rig
from streams.engine.changelog import FORMAT_VERSION, StateWriter
from streams.monitors.registry import Monitors
from streams.pipeline.live_stream import LiveStream
from streams.pipeline.turbine_stream import TurbineStream
from tests.harness.data import blade_loads, eventful_farm
from tests.harness.processes import ROOT


def cut_streams():
    """Return, for each fast topic, the samples up to the middle of a fault, and the rest."""
    generator, _ = simulate_generator(2, 4, [SensorFault("rotor_b_amps", 2, 3)])
    rig = simulate_rig(2, np.repeat([0, 0.5, 0], 6000))
    return {"generator": (generator[:2500], generator[2500:]), "rig": (rig[:9000], rig[9000:])}


def main():
    """Write a checkpoint of one turbine on each topic, in the current format."""
    blocks = {"scada": eventful_farm(1, 130)["T00"][: 55 * 4], "structure": blade_loads(0, 75)}
    records, outputs = {}, []
    for source, block in (blocks | {name: parts[0] for name, parts in cut_streams().items()}).items():
        stream = TurbineStream(Monitors(Farm()), source, "T00")
        stream.offer_rows(block, outputs)
        outputs += stream.catch_up()
        parts, hot_state, _ = StateWriter(source, "T00", "0123456789ab").write(
            (0, 1), *LiveStream(stream).stored()
        )
        records |= {key.decode(): base64.b64encode(value).decode() for key, value in (*parts, hot_state)}
    finding = next(output.data.finding for output in outputs if isinstance(output, Event))
    path = ROOT / "tests" / "streams" / "engine" / "formats" / f"{FORMAT_VERSION}.json"
    path.write_text(json.dumps({"open_finding": finding, "records": records}, indent=1) + "\n")


if __name__ == "__main__":
    main()
