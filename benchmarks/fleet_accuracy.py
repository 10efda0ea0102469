"""Score the control and quality monitors through the whole pipeline, on a folder of real data or on simulated data."""

from pathlib import Path

import numpy as np

from benchmarks.arguments import data_folder
from benchmarks.condition_data import turbines_of
from benchmarks.sizes import sized
from connectors.contract.events import Finding
from connectors.contract.samples import Block
from connectors.contract.times import HOUR, rfc3339
from connectors.farm_file.farm import Farm
from connectors.simulators.farm import simulate_farm
from streams.monitors.registry import Monitors
from streams.pipeline.replay import replay


def raised(turbines: dict[str, Block]) -> list[Finding]:
    """Return the findings that are raised by a monitor other than the condition monitor."""
    findings = [event.data for event in replay(Monitors(Farm()), turbines).events()]
    return [finding for finding in findings if finding.status == "raised" and finding.monitor != "condition"]


def print_findings(title: str, findings: list[Finding]) -> None:
    """Print the number of gaps, and each other finding in full."""
    others = [f"{f.turbine}, {f.kind} from {f.onset}: {f.summary}" for f in findings if f.kind != "gap"]
    print(
        f"{title}: {len(findings) - len(others)} gaps and {len(others)} other findings", *others, sep="\n  "
    )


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
        found += any(
            (finding.kind, finding.channel) == ("frozen", channel) for finding in raised({"T": part})
        )
    return found


def print_stuck(title: str, turbines: dict[str, Block], count: int) -> None:
    """Plant `count` stuck sensors in each turbine, one at a time, and print how many are found."""
    found = sum(stuck_found(block, 0, count) for block in turbines.values())
    print(f"{title}: {found} of {count * len(turbines)} planted stuck sensors found")


def real(data: Path) -> None:
    """Print the findings on unmodified turbines, on planted stuck sensors, and on two turbines joined in sequence."""
    for folder in ("edp", "la-haute-borne", "hfj"):
        turbines = turbines_of(data, folder, "R807??.csv.gz" if "haute" in folder else "*.gz")
        print_findings(f"{folder}, untouched", raised(turbines))
        if folder == "hfj":
            first = turbines["hfj149_5min"]
            for name in ("hfj151_5min", "hfj159_5min"):
                then = turbines[name]
                join = int(first.times[-1]) + HOUR // 12
                later = Block(then.times - then.times[0] + join, then.channels, then.values)
                print_findings(
                    f"149 followed by {name} at {rfc3339(join)}", raised({"T": Block.joined([first, later])})
                )
        else:
            print_stuck(folder, turbines, sized(40, 1))


def simulated() -> None:
    """Print the findings on healthy turbines, and the planted stuck sensors that are found."""
    count, days = sized((10, 365), (1, 40))
    turbines = simulate_farm(turbines=count, days=days, step_s=600, seed=77, healthy=True).turbines
    print_findings(f"{count} healthy turbines for {days} days", raised(turbines))
    print_stuck("Simulated", turbines, sized(10, 1))


if __name__ == "__main__":
    if folder := data_folder(__doc__, is_optional=True):
        real(folder)
    else:
        simulated()
