"""Small synthetic data sets for tests."""

import numpy as np

from connectors.contract.samples import Block
from connectors.contract.times import DAY, HOUR, SECOND
from connectors.simulators.weather import ar1_noise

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


def neighbours(turbines=5, days=90, seed=0, step=HOUR):
    """Return healthy 2 MW turbines that share their weather. Each has its own wake and its own zero of direction."""
    rng, times = np.random.default_rng(seed), START + np.arange(days * DAY // step) * step
    step_s = step / SECOND
    wind = 8 + 2 * ar1_noise(rng, len(times), step_s, 20_000) + 1.5 * np.sin(2 * np.pi * times / DAY)
    direction = 240 + 70 * ar1_noise(rng, len(times), step_s, 100_000)
    ambient = 10 - 10 * np.cos(2 * np.pi * (times - START) / (365 * DAY)) + rng.normal(0, 1, len(times))
    channels = "wind_speed_ms", "power_kw", "nacelle_direction_deg", "ambient_temp_c", "gear_oil_temp_c"
    farm = {}
    for number in range(turbines):
        rng = np.random.default_rng([seed, number])
        noise = rng.standard_normal((5, len(times)))
        own = np.abs(wind * (1 + 0.03 * np.cos(np.radians(direction) + number) + 0.02 * noise[0]))
        power = np.minimum(1.4 * own**3 * 288 / (273 + ambient) * (1 + 0.04 * noise[1]), 2000 + noise[1])
        heading = (direction + rng.uniform(0, 360) + 3 * noise[2]) % 360
        oil = 40 + ambient / 2 + power / 100 + 0.5 * noise[3]
        values = np.column_stack([own, power, heading, ambient + 0.2 * noise[4], oil]).round(3)
        farm[f"N{number:02}"] = Block(times, channels, values)
    return farm


def changed(block, channel, change, first_day=0, stop_day=10**5):
    """Return a copy of a block in which the function `change` is applied to one channel on some days."""
    values, days = block.values.copy(), (block.times - START) / DAY
    cells = (days >= first_day) & (days < stop_day), block.channels.index(channel)
    values[cells] = np.round(change(values[cells]), 3)
    return Block(block.times, block.channels, values)


def less_power(percent):
    """Return the change, for `changed`, that takes a share off all power below rated."""
    return lambda power: np.where(power < 1990, power * (1 - percent / 100), power)


def between_days(farm, first, stop=10**5):
    """Return each turbine's rows from the day `first` up to `stop`."""
    edges = [START + first * DAY, START + stop * DAY]
    return {name: block[slice(*block.times.searchsorted(edges))] for name, block in farm.items()}
