"""Score the control and quality monitors through the whole pipeline, on a folder of real data or on simulated data."""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.condition_data import turbines_of
from connectors.contract.samples import Block
from connectors.contract.times import HOUR
from connectors.farm_file.farm import Farm
from connectors.simulators.farm import simulate_farm
from streams.monitors.registry import Monitors
from streams.pipeline.replay import replay


def raised(turbines: dict[str, Block]) -> list[tuple[str, str]]:
    """Return the kind and channel of each finding raised by a monitor other than the condition monitor."""
    findings = [event.data for event in replay(Monitors(Farm()), turbines).events()]
    return [(f.kind, f.channel) for f in findings if f.status == "raised" and f.monitor != "condition"]


def stuck_found(block: Block, seed: int, count: int) -> int:
    """Freeze a random sensor for twelve hours of production, `count` times, and return how many are found."""
    rng, found = np.random.default_rng(seed), 0
    names = [
        name for name in block.channels if name.endswith(("wind_speed_ms", "bearing_temp_c", "oil_temp_c"))
    ]
    runs = (block.column("power_kw") > 50) & (np.diff(block.times, prepend=0) < HOUR)
    starts = np.flatnonzero(np.convolve(runs, np.ones(72), "valid") == 72)
    for start in rng.choice(starts[starts > 1000], count):
        part, channel = block[np.arange(start - 1000, start + 72)], str(rng.choice(names))
        part.values[1000:, part.channels.index(channel)] = part.column(channel)[1000]
        found += ("frozen", channel) in raised({"T": part})
    return found


def real(data: Path) -> None:
    """Print the findings on unmodified turbines, on injected stuck sensors, and on two turbines joined in sequence."""
    for folder in ("edp", "la-haute-borne", "hfj"):
        turbines = turbines_of(data, folder, "R807??.csv.gz" if "haute" in folder else "*.gz")
        print(f"{folder}, untouched: {dict(Counter(raised(turbines))) or 'no finding'}")
        if folder == "hfj":
            first = turbines["hfj149_5min"]
            for name in ("hfj151_5min", "hfj159_5min"):
                then = turbines[name]
                later = Block(
                    then.times - then.times[0] + first.times[-1] + HOUR // 12, then.channels, then.values
                )
                changes = [
                    found for found in raised({"T": Block.joined([first, later])}) if found[0] != "gap"
                ]
                print(f"149 followed by {name}: {changes or 'no finding'}")
        else:
            found = sum(stuck_found(block, 0, 40) for block in turbines.values())
            print(f"{folder}: {found} of {40 * len(turbines)} planted stuck sensors found")


def simulated() -> None:
    """Print the findings on ten healthy turbine-years, and the injected stuck sensors that are found."""
    turbines = simulate_farm(turbines=10, days=365, step_s=600, seed=77, healthy=True).turbines
    print(f"Ten healthy turbine-years: {dict(Counter(raised(turbines))) or 'no finding'}")
    print(
        f"{sum(stuck_found(block, 0, 10) for block in turbines.values())} of 100 planted stuck sensors found"
    )


if __name__ == "__main__":
    real(Path(sys.argv[1])) if sys.argv[1:] else simulated()
