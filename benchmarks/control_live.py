"""Score the live control monitor on simulated 8 s data: mode accuracy, injected changes and false findings."""

import argparse

import numpy as np

from benchmarks.monitors import TURBINE, events_in
from benchmarks.sizes import sized
from connectors.contract.events import Event, Interval
from connectors.contract.samples import Block
from connectors.contract.times import MINUTE, SECOND, from_rfc3339
from connectors.simulators.farm import START, simulate_turbine
from connectors.simulators.turbine import DESIGN, STATES, Retune
from detectors.arrays import Ints
from streams.monitors.control.monitor import ControlMonitor
from streams.monitors.control.settings import ControlSettings
from streams.monitors.interface import Output

STEP_S = 8
ROWS_A_DAY = 86_400 // STEP_S
_TURBINES, _DAYS = sized(20, 1), 10
MODE_OF = dict(zip(DESIGN, ("minimum-speed", "mppt", "rated-speed", "rated-power"), strict=True))


def watch(block: Block) -> list[Output]:
    """Return a new monitor's outputs. The power limit is withheld, so curtailment must be inferred from power."""
    rows = block.only(tuple(name for name in block.channels if name != "power_limit_kw"))
    return ControlMonitor(TURBINE, ControlSettings()).take(rows)


def published_states(times: Ints, outputs: list[Output]) -> Ints:
    """Return each row's published state as an index into `STATES`, or -1, which counts as wrong."""
    states = np.full(len(times), -1)
    for out in outputs:
        if isinstance(out, Interval):
            states[slice(*times.searchsorted([from_rfc3339(out.start), from_rfc3339(out.end)]))] = (
                STATES.index(out.state)
            )
    return states


def planted_trial(seed: list[int], parameter: str, factor: float) -> tuple[list[Event], float, float] | None:
    """Inject one parameter change, and return the events, the detection delay and the onset error.

    Both times are in minutes spent in the parameter's mode. The result is None unless that mode ran for two hours
    before the change and two hours after it.
    """
    retune = Retune(5 * 86_400, parameter, factor)
    block, states = simulate_turbine(np.random.default_rng(seed), _DAYS * ROWS_A_DAY, STEP_S, [retune])
    in_mode = block.times[states == STATES.index(MODE_OF[parameter])]
    since = in_mode[in_mode >= START + retune.at_s * SECOND]
    if min(len(since), len(in_mode) - len(since)) * STEP_S < 7200:
        return None
    events = events_in(watch(block))
    if not events:
        return events, np.inf, np.inf
    # Only time in the mode counts, because a change cannot be observed while the turbine is in another mode.
    raised, onset = in_mode.searchsorted([from_rfc3339(events[0].time), from_rfc3339(events[0].data.onset)])
    first = len(in_mode) - len(since)
    return events, (raised - first) * STEP_S * SECOND / MINUTE, abs(onset - first) * STEP_S * SECOND / MINUTE


def main() -> None:
    """Print the scores on healthy turbines, and then for a 3 % change in each parameter."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--trials", type=int, default=sized(20, 2))
    arguments = parser.parse_args()
    right, short, findings = [], [], 0
    for turbine in range(_TURBINES):
        block, states = simulate_turbine(
            np.random.default_rng([arguments.seed, turbine]), _DAYS * ROWS_A_DAY, STEP_S
        )
        outputs = watch(block)
        right.append((published_states(block.times, outputs) == states).mean())
        short.append((np.diff(np.flatnonzero(np.diff(states))) <= 5).mean())
        findings += len(events_in(outputs))
    print(
        f"{_TURBINES * _DAYS} healthy turbine-days: {findings} findings;",
        f"{np.mean(short):.0%} of subsegments have 5 samples or fewer",
    )
    print(f"Modes right, learning included: {np.mean(right):.1%}; on the worst turbine {min(right):.1%}")
    for number, parameter in enumerate(DESIGN):
        seeds = [[arguments.seed, 100 + number, trial] for trial in range(arguments.trials)]
        trials = [t for seed in seeds if (t := planted_trial(seed, parameter, (1.03, 0.97)[seed[2] % 2]))]
        once = sum([event.data.channel for event in events] == [parameter] for events, _, _ in trials)
        delays, errors = np.array([trial[1:] for trial in trials]).T
        print(
            f"3 % in {parameter}: exactly one event in {once} of {len(trials)}; minutes in the mode until raised: "
            f"median {np.median(delays):.0f}, max {delays.max():.0f}; onset off by {errors.max():.0f} at most"
        )


if __name__ == "__main__":
    main()
