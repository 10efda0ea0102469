"""Score the live control monitor on NREL's ROSCO controller, with seeds and settings drawn afresh for each trial.

This needs `make rosco`.
"""

import argparse
import dataclasses
import math
import multiprocessing
import sys
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from benchmarks.monitors import events_in
from benchmarks.rosco_turbine import CHANNELS, EFFICIENCY, FOLDER, ROW_S, Controller, simulate
from benchmarks.sizes import sized
from connectors.contract.events import Finding
from connectors.contract.samples import Block
from connectors.contract.times import SECOND
from connectors.farm_file.farm import Design, Ratings
from streams.monitors.control.monitor import ControlMonitor
from streams.monitors.control.settings import ControlSettings
from streams.monitors.interface import TurbineContext

_HOURS_BEFORE, _HOURS_AFTER, _HEALTHY_DAYS = sized((24, 12, 5), (2, 1, 1))
_SIZES = {
    "rated_speed": (0.02, 0.05),
    "rated_power": (0.02, 0.05),
    "mppt_gain": (0.03, 0.08),
    "fine_pitch": (1, 2),
}
"""The range of each change, as a share of the setting or in degrees."""
_AT_CONSTANT_TORQUE = "rated_speed, at constant torque"


class Trial(NamedTuple):
    """A change of one parameter, under the name of its kind."""

    name: str
    parameter: str
    before: Controller
    after: Controller


def draw_controller(rng: np.random.Generator, tracks_ratio: bool) -> Controller:
    """Return settings within a few per cent of the usual ones."""
    usual = Controller()
    speed, power, gain = rng.uniform(0.96, 1.02, 3) * [usual.rated_speed, usual.rated_power, usual.mppt_gain]
    return Controller(speed, power, gain, tracks_ratio=tracks_ratio)


def draw_trial(rng: np.random.Generator, number: int) -> Trial:
    """Trials go through the kinds of change, then the two kinds of controller, and then the two directions."""
    names = [*_SIZES, _AT_CONSTANT_TORQUE]
    name, cycle = names[number % len(names)], number // len(names)
    parameter, is_rise = name.partition(",")[0], cycle // 2 % 2 == 0
    before, size = draw_controller(rng, cycle % 2 == 0), rng.uniform(*_SIZES[parameter])
    if name == _AT_CONSTANT_TORQUE:
        torque = before.rated_power * 1000 / EFFICIENCY / (before.rated_speed * math.pi / 30)
        before = dataclasses.replace(before, rated_torque_nm=torque)
    if parameter == "fine_pitch":
        pitched = dataclasses.replace(before, fine_pitch=size)
        return Trial(name, parameter, *((before, pitched) if is_rise else (pitched, before)))
    value = getattr(before, parameter) * (1 + size if is_rise else 1 - size)
    return Trial(name, parameter, before, dataclasses.replace(before, **{parameter: value}))


def runs(jobs: list[tuple[Controller, float, list[int]]]) -> Iterator[Block]:
    """Simulate each job in a new process, and yield the runs in order."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["benchmarks.rosco_turbine", "__main__"])
    with ProcessPoolExecutor(mp_context=context, max_tasks_per_child=1) as pool:
        yield from pool.map(simulate, *zip(*jobs, strict=True))


def findings_in(block: Block, design: Design | None = None) -> list[Finding]:
    """Return all that a new monitor reports."""
    monitor = ControlMonitor(
        TurbineContext("farm", "T01", Ratings(design=design or Design())), ControlSettings()
    )
    return [event.data for event in events_in(monitor.take(block))]


def is_right(trial: Trial, findings: list[Finding]) -> bool:
    """Whether there is just one finding, on the right parameter, with both values within 1 % or 0.2°."""
    settings = [getattr(controller, trial.parameter) for controller in (trial.before, trial.after)]
    tolerance = 0.2 if trial.parameter == "fine_pitch" else 0.01 * settings[0]
    return [finding.channel for finding in findings] == [trial.parameter] and np.allclose(
        [findings[0].before, findings[0].after], settings, rtol=0, atol=tolerance
    )


def score_changes(seed: int, count: int) -> None:
    """Print how many trials of each kind give a finding on their parameter, and how many are wholly right."""
    trials = [draw_trial(np.random.default_rng([seed, number]), number) for number in range(count)]
    jobs = [
        (controller, hours, [seed, number, hours])
        for number, trial in enumerate(trials)
        for controller, hours in ((trial.before, _HOURS_BEFORE), (trial.after, _HOURS_AFTER))
    ]
    blocks, found, right = runs(jobs), Counter[str](), Counter[str]()
    for trial in trials:
        values = np.concatenate([next(blocks).values, next(blocks).values])
        findings = findings_in(Block(np.arange(len(values)) * ROW_S * SECOND, CHANNELS, values))
        found[trial.name] += any(finding.channel == trial.parameter for finding in findings)
        right[trial.name] += is_right(trial, findings)
    for name, total in Counter(trial.name for trial in trials).items():
        print(
            f"{name}: found within {_HOURS_AFTER} hours in {found[name]} of {total}, and right in {right[name]}"
        )


def score_healthy(seed: int, count: int) -> None:
    """Print the findings on healthy turbines, without and with their design values."""
    controllers = [draw_controller(np.random.default_rng([seed, 1000, n]), n % 2 == 0) for n in range(count)]
    jobs = [(controller, 24 * _HEALTHY_DAYS, [seed, 1000, n]) for n, controller in enumerate(controllers)]
    without = with_design = 0
    for controller, block in zip(controllers, runs(jobs), strict=True):
        design = Design(None, controller.mppt_gain, controller.rated_speed, controller.rated_power)
        without += len(findings_in(block))
        with_design += len(findings_in(block, design))
    print(
        f"{count * _HEALTHY_DAYS} healthy turbine-days: {without} events, and {with_design} with design values"
    )


def main() -> None:
    """Score the changes, and then a healthy turbine-day for each trial."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--trials", type=int, default=sized(100, 1))
    arguments = parser.parse_args()
    if not FOLDER.exists():
        sys.exit("ROSCO is not installed: run make rosco.")
    score_changes(arguments.seed, arguments.trials)
    score_healthy(arguments.seed, math.ceil(arguments.trials / _HEALTHY_DAYS))


if __name__ == "__main__":
    main()
