"""The daily summaries that each turbine's stream writes."""

import numpy as np
import pytest

from connectors.contract.daily import DailySummary, decode_summary
from connectors.contract.events import encode
from connectors.contract.samples import Block
from connectors.contract.times import DAY, MINUTE, SECOND
from connectors.farm_file.farm import Farm, Ratings
from streams.monitors.registry import Monitors
from streams.pipeline.replay import replay
from streams.pipeline.turbine_stream import TurbineStream
from tests.harness.data import START, changed, less_power, neighbours

RATED = Farm(turbine=Ratings(rated_power_kw=2000))


def summaries(block, farm=RATED):
    return [decode_summary(message) for _, _, message in replay(Monitors(farm), {"T": block}).summaries]


def steady_days(step, **channels):
    """Three days in which each channel takes the values of its list in turn, for equal parts of a day."""
    times = START + np.arange(3 * DAY // step) * step
    noise = np.random.default_rng(0).normal(0, 0.01, (len(times), len(channels)))
    values = np.column_stack([np.array(v)[(times % DAY) * len(v) // DAY] for v in channels.values()])
    return Block(times, tuple(channels), values + noise)


@pytest.mark.parametrize("step", [8 * SECOND, 10 * MINUTE, 60 * MINUTE])
def test_a_summary_has_the_days_energy_and_its_hours_in_each_state(step):
    block = steady_days(
        step,
        power_kw=[1000, 500, 100, -5],
        wind_speed_ms=[9, 12, 4, 2],
        nacelle_direction_deg=[340, 20, 0, 180],
    )
    summary = summaries(block)[1]
    assert (summary.group, str(summary.day)) == ("farm", "1980-01-03")
    assert summary.energy_kwh == pytest.approx(6 * 1595, rel=0.001)
    hours = summary.hours
    assert (hours.producing, hours.curtailed, hours.idling, hours.stopped, hours.unknown) == (6, 6, 6, 6, 0)
    assert summary.hourly.power_kw[::6] == [1000, None, 100, None]
    assert min(summary.nacelle_direction_deg, 360 - summary.nacelle_direction_deg) < 0.2


def test_an_idle_day_has_a_summary_and_a_gap_counts_for_nothing():
    block = steady_days(10 * MINUTE, power_kw=[-5], wind_speed_ms=[2])
    summary = summaries(block[(block.times % DAY < DAY // 4) | (block.times % DAY >= DAY // 2)])[1]
    assert (summary.hours.stopped, summary.energy_kwh, summary.power_ratio, summary.signals) == (
        18,
        -90,
        None,
        {},
    )


def test_the_ratio_and_the_residual_show_a_change_and_the_curve_does_not_follow_it():
    block = changed(neighbours(1, 200)["N00"], "power_kw", less_power(10), 60)
    days = summaries(changed(block, "gear_oil_temp_c", lambda oil: oil + 8, 150))
    assert days[5].power_ratio is None
    assert np.mean([day.power_ratio for day in days[30:60]]) == pytest.approx(1, abs=0.01)
    assert np.mean([day.power_ratio for day in days[170:]]) == pytest.approx(0.9, abs=0.015)
    oil = [day.signals["gear_oil_temp_c"] for day in days]
    assert [oil[140].residual, oil[190].residual] == pytest.approx([0, 8], abs=1)
    assert oil[190].high_load_mean > oil[190].mean
    at_high_load = [day.high_load_residual for day in oil[170:] if day.high_load_mean is not None]
    assert np.median(at_high_load) == pytest.approx(8, abs=1)
    assert {day.high_load_residual for day in oil if day.high_load_mean is None} == {None}


def test_summaries_are_the_same_however_the_rows_are_cut_and_checkpointed():
    block, monitors, outputs = neighbours(1, 40, step=10 * MINUTE)["N00"], Monitors(RATED), []
    stream = TurbineStream(monitors, "scada", "T")
    for first in range(0, len(block), 97):
        stream.offer_rows(block[first : first + 97], outputs)
        outputs += stream.catch_up()
        stored, stream = stream.stored(), TurbineStream(monitors, "scada", "T")
        stream.restore(*stored)
    assert [output for output in outputs if isinstance(output, DailySummary)] == summaries(block)


def test_absurd_readings_give_valid_summaries():
    block = neighbours(1, 30)["N00"]
    rng = np.random.default_rng(0)
    absurd = rng.choice([np.nan, np.inf, -np.inf, 1e300, -1e11, 0.0], block.values.shape)
    block = Block(block.times, block.channels, np.where(rng.random(absurd.shape) < 0.3, absurd, block.values))
    days = summaries(block, Farm())
    assert len(days) == 29
    assert [decode_summary(encode(day)) for day in days] == days
