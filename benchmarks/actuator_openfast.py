"""Score the actuator monitor on OpenFAST's pitch drives under aerodynamic load, at 25 Hz and at 1 Hz.

The runs take about three minutes each, once: see `openfast_turbine`. The settings were chosen on the runs of
`--development`. ROSCO's own fault modes give a stuck and an offset blade in closed loop. Further faults are planted in
the recorded positions of healthy runs.
"""

import argparse
import itertools
from collections import Counter

import numpy as np
from scipy.signal import lfilter

from benchmarks.actuator_accuracy import events_of
from benchmarks.monitors import seconds
from benchmarks.openfast_turbine import PITCH_OUTPUTS, RATE_HZ, PitchRun, simulate_all
from benchmarks.sizes import sized
from connectors.contract.samples import Block, block_times
from connectors.simulators.farm import START
from detectors.arrays import Floats

CHANNELS = tuple(PITCH_OUTPUTS.values())
KINDS = {"stuck": "stuck", "offset": "offset", "lag": "load-change"}
"""The right kind of finding for each fault."""

_DEVELOPMENT = (
    [PitchRun(3000 + n, wind) for n, wind in enumerate((15, 9, 19, 12))],
    [PitchRun(3100, 14, 0, 300), PitchRun(3200, 13, 1)],
)
_HELD_OUT = (
    [PitchRun(4000 + n, wind) for n, wind in enumerate((8, 10, 12, 14, 17, 20))],
    [PitchRun(4100, 18, 0, 300), PitchRun(4200, 18, 1)],
)
_SIZES = {"stuck": (1,), "offset": (1, 0.5, 0.3, 0.2), "lag": (0.3, 0.2, 0.15, 0.1)}
_ONSETS = sized(((1, 150), (2, 250), (3, 350)), ((2, 250),))
"""The blade and the time in seconds of each fault that is planted in a run."""
# Faults are planted in runs from this mean wind speed on. Below it, the blades rarely pitch.
_PITCHING_MS = 12


def recording(values: Floats, rate_hz: int = RATE_HZ, blade: int | None = None) -> Block:
    """Return a run as a block with all three blades, or with one of them as a single axis."""
    block = Block(block_times(START, 1 / RATE_HZ, len(values)), CHANNELS, values)[:: RATE_HZ // rate_hz]
    return Block(block.times, ("reference", "position"), block.values[:, [0, blade]]) if blade else block


def with_fault(values: Floats, blade: int, fault: str, size: float, at_s: float) -> Floats:
    """Return a run in which a blade sticks, is off by `size` degrees, or lags by a time constant of `size` seconds."""
    values, first = values.copy(), round(at_s * RATE_HZ)
    later = values[first:, blade]
    if fault == "lag":
        kept = size / (size + 1 / RATE_HZ)
        later[:] = later[0] + lfilter([1 - kept], [1, -kept], later - later[0])
    else:
        later[:] = later[0] if fault == "stuck" else later + size
    return values


def stuck_delay(values: Floats, blade: int, raised_s: float) -> float:
    """Return the seconds from when the demand first left a stuck blade by 1°."""
    return raised_s - float(np.argmax(np.abs(values[:, 0] - values[:, blade]) > 1)) / RATE_HZ


def healthy(runs: list[Floats], rate_hz: int, blades: tuple[int | None, ...]) -> None:
    """Print the findings when the runs are joined, with each of them first in turn."""
    orders = [np.concatenate(runs[first:] + runs[:first]) for first in range(len(runs))]
    events = [e for order in orders for blade in blades for e in events_of(recording(order, rate_hz, blade))]
    raised = [event.data.summary for event in events if event.data.status == "raised"]
    print(f"  Healthy, {len(orders) * len(blades)} recordings: {len(raised)} findings", *raised, sep="\n    ")


def planted(runs: list[Floats], rate_hz: int, is_alone: bool) -> None:
    """Print how often each fault is exactly one finding of the right kind on the right blade, and its delay."""
    for fault, size in ((fault, size) for fault, sizes in _SIZES.items() for size in sizes[: sized(None, 1)]):
        delays, outcomes = [], Counter[str]()
        for run, (blade, at_s) in itertools.product(runs, _ONSETS):
            values = with_fault(
                run, blade, fault, size * (-1 if fault == "offset" and blade == 2 else 1), at_s
            )
            events = events_of(recording(values, rate_hz, blade if is_alone else None))
            found = [(e.data.kind, e.data.channel) for e in events if e.data.status != "revised"]
            is_right = found == [(KINDS[fault], "position" if is_alone else CHANNELS[blade])]
            outcomes["right" if is_right else "wrong" if found else "missed"] += 1
            if is_right:
                raised_s = seconds(events[0].time)
                delays.append(stuck_delay(values, blade, raised_s) if fault == "stuck" else raised_s - at_s)
        delay = f"; after {np.median(delays):.0f} s, and {max(delays):.0f} s at worst" if delays else ""
        print(f"  {fault} {size}: {dict(outcomes)}{delay}", flush=True)


def closed_loop(runs: dict[PitchRun, Floats], before: Floats, rate_hz: int) -> None:
    """Print the events of ROSCO's own faults, as recorded and after a healthy run."""
    for run, values in runs.items():
        for lead in (before[:0], before):
            events = events_of(recording(np.concatenate([lead, values]), rate_hz))
            start_s = len(lead) / RATE_HZ + run.stuck_at_s
            found = [
                (e.data.kind, e.data.channel, e.data.status, round(seconds(e.time) - start_s)) for e in events
            ]
            print(f"  {run}, {'after a healthy run' if len(lead) else 'alone'}: {found}")


def main() -> None:
    """Simulate the runs that are not cached, and score both rates, with three blades and with one alone."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--development", action="store_true")
    healthy_runs, faulty_runs = _DEVELOPMENT if parser.parse_args().development else _HELD_OUT
    healthy_runs = sized(healthy_runs, healthy_runs[-1:])
    runs, faulty = simulate_all(healthy_runs), dict(zip(faulty_runs, simulate_all(faulty_runs), strict=True))
    pitching = [values for run, values in zip(healthy_runs, runs, strict=True) if run.wind_ms >= _PITCHING_MS]
    for rate_hz, is_alone in itertools.product((RATE_HZ, 1), (False, True)):
        print(f"{rate_hz} Hz, {'one blade alone' if is_alone else 'three blades'}")
        healthy(runs, rate_hz, (1, 2, 3) if is_alone else (None,))
        planted(pitching, rate_hz, is_alone)
        if not is_alone:
            closed_loop(faulty, runs[-1], rate_hz)


if __name__ == "__main__":
    main()
