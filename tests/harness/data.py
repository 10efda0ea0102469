import numpy as np

from connectors.contract.samples import Block
from connectors.contract.times import DAY, HOUR, SECOND

START = 3653 * DAY  # 1980
HOSTILE = "<img src=x onerror=f()>"


def eventful_farm(turbines=8, days=200, seed=0):
    """Faults that come and go every few weeks. Each row weighs in the evidence and the states, so a lost one shows."""
    farm = {}
    for number in range(turbines):
        rng = np.random.default_rng([seed, number])
        times = START + np.arange(days * 4) * 6 * HOUR
        ambient = rng.normal(10, 4, len(times))
        spells = np.cumsum([45, *np.resize([[14], [70]], days) + rng.integers(0, 10, days)])
        faulty = np.searchsorted(spells, (times - START) // DAY, "right") % 2
        oil = 50 + ambient / 2 + 9 * faulty + rng.normal(0, 0.5, len(times))
        wind = rng.uniform(5.5, 13, len(times))
        speed, power = np.clip(wind * 170, 1100, 1700), np.minimum(1.4 * wind**3, 2000)
        values = np.column_stack([ambient, oil, speed, power]).round(3)
        farm[f"T{number:02}"] = Block(
            times, ("ambient_temp_c", "gear_oil_temp_c", "generator_speed_rpm", "power_kw"), values
        )
    return farm


def days_of(farm, first, stop=10**6):
    return {name: block[first * 4 : stop * 4] for name, block in farm.items()}


def blade_loads(first_hour, stop_hour):
    """One load at 1 Hz that follows a swinging wind."""
    seconds = np.arange(first_hour * 3600, stop_hour * 3600)
    wind = 8 + 4 * np.sin(seconds / 5000)
    load = wind**2 * (20 + np.sin(seconds * 1.7)) + np.random.default_rng(first_hour).normal(
        0, 30, len(seconds)
    )
    return Block(START + seconds * SECOND, ("blade_moment_knm", "wind_speed_ms"), np.c_[load, wind])
