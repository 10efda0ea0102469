"""Small synthetic data sets for tests."""

import numpy as np

from connectors.contract.samples import Block
from connectors.contract.times import DAY, HOUR, SECOND

START = 3653 * DAY  # 1980
HOSTILE = "<img src=x onerror=f()>"
"""A name that would run a script if a page failed to escape it."""


def eventful_farm(turbines=8, days=200, seed=0):
    """Return turbines with four rows a day, whose gear oil runs 9 K too hot for some weeks at a time.

    Each row affects the evidence and the states, so a lost row changes the output.
    """
    farm = {}
    for number in range(turbines):
        rng = np.random.default_rng([seed, number])
        times = START + np.arange(days * 4) * 6 * HOUR
        ambient = rng.normal(10, 4, len(times))
        fault_edges = np.cumsum([45, *np.resize([[14], [70]], days) + rng.integers(0, 10, days)])
        faulty = np.searchsorted(fault_edges, (times - START) // DAY, "right") % 2
        oil = 50 + ambient / 2 + 9 * faulty + rng.normal(0, 0.5, len(times))
        wind = rng.uniform(5.5, 13, len(times))
        speed, power = np.clip(wind * 170, 1100, 1700), np.minimum(1.4 * wind**3, 2000)
        values = np.column_stack([ambient, oil, speed, power]).round(3)
        farm[f"T{number:02}"] = Block(
            times, ("ambient_temp_c", "gear_oil_temp_c", "generator_speed_rpm", "power_kw"), values
        )
    return farm


def days_of(farm, first, stop=10**6):
    """Return the days from `first` up to `stop` of an `eventful_farm`."""
    return {name: block[first * 4 : stop * 4] for name, block in farm.items()}


def blade_loads(first_hour, stop_hour):
    """Return one blade's bending moment at 1 Hz, which follows a slowly oscillating wind speed."""
    seconds = np.arange(first_hour * 3600, stop_hour * 3600)
    wind = 8 + 4 * np.sin(seconds / 5000)
    load = wind**2 * (20 + np.sin(seconds * 1.7)) + np.random.default_rng(first_hour).normal(
        0, 30, len(seconds)
    )
    return Block(START + seconds * SECOND, ("blade_moment_knm", "wind_speed_ms"), np.c_[load, wind])
