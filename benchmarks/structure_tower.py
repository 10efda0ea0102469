"""Compare the structure monitor's frequency with the spectrum of ten minutes of a real tower's accelerations."""

from pathlib import Path

import numpy as np
from nptdms import TdmsFile
from scipy.constants import g

from benchmarks.arguments import data_folder
from benchmarks.monitors import TURBINE
from connectors.contract.samples import Block, block_times
from connectors.simulators.farm import START
from streams.monitors.structure.monitor import StructureMonitor
from streams.monitors.structure.settings import StructureSettings
from streams.monitors.structure.vibration import FREQUENCY

_RATE_HZ = 30
_CHANNELS = tuple(f"tower_{level}_{axis}_accel_ms2" for level in (19, 27, 41, 69) for axis in "xy")
_FIRST_PEAK_HZ = 0.33, 0.42
"""The band that holds the first peak of this recording's spectrum."""


def main(data: Path) -> None:
    """Print the monitor's frequency, and the first and the largest peak in the spectrum of the highest sensor."""
    sensors = TdmsFile.read(data / "formats" / "good_tdms_1.tdms").groups()[0].channels()
    values = g * np.column_stack([sensor[:] for sensor in sensors]).astype(np.float64)
    monitor = StructureMonitor(TURBINE, StructureSettings())
    monitor.take(Block(block_times(START, 1 / _RATE_HZ, len(values)), _CHANNELS, values))
    found, _ = monitor.status().figures[FREQUENCY]
    hertz, power = np.fft.rfftfreq(len(values), 1 / _RATE_HZ), np.abs(np.fft.rfft(values[:, -1])) ** 2
    in_band = (hertz > _FIRST_PEAK_HZ[0]) & (hertz < _FIRST_PEAK_HZ[1])
    first = np.average(hertz[in_band], weights=power[in_band])
    print(
        f"The monitor gives {found:.3f} Hz, which is {found / first - 1:+.1%} from the first peak at {first:.3f} Hz.",
        f"The largest peak is at {hertz[power.argmax()]:.2f} Hz.",
    )


if __name__ == "__main__":
    main(data_folder(__doc__))
