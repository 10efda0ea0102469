"""The control monitor on real turbines, and on runs of NREL's ROSCO controller."""

import functools
import json

import numpy as np
import polars as pl
import pytest

from connectors.contract.events import Event
from connectors.contract.samples import Block
from connectors.contract.times import HOUR, MINUTE, SECOND, from_rfc3339
from connectors.farm_file.farm import Design, Farm, Ratings, load_farm
from connectors.files.reader import read_exports
from streams.monitors.control.monitor import ControlMonitor
from streams.monitors.control.settings import ControlSettings
from streams.monitors.interface import TurbineContext
from tests.harness.oracle import edp_analysis
from tests.harness.processes import ROOT, shared_data
from tests.streams.monitors.test_control import changed, findings, joined

ROSCO_COLUMNS = {
    "Wind1VelX": "wind_speed_ms",
    "GenSpeed": "generator_speed_rpm",
    "GenTq": "generator_torque_nm",
    "GenPwr": "power_kw",
    "BldPitch1": "pitch_deg",
}


def real(folder, name):
    farm = load_farm(ROOT / "tests" / "farms" / f"{folder}.toml")
    (block,) = read_exports([shared_data(folder) / f"{name}.csv.gz"], farm, print).values()
    return block.without_repeats()


@pytest.mark.parametrize(
    ("folder", "name"),
    [("hfj", name) for name in ("hfj149_5min", "hfj151_5min", "hfj159_5min", "two_years_10min")]
    + [("la-haute-borne", name) for name in ("R80711", "R80736", "R80790")]
    + [("edp", "T06"), ("edp", "T07")],
)
def test_a_real_turbine_on_its_own_gives_no_finding(folder, name):
    assert findings(real(folder, name)) == []


def test_of_two_real_turbines_in_a_row_only_the_one_with_another_gain_is_a_change():
    first = real("hfj", "hfj149_5min")
    assert findings(joined(first, real("hfj", "hfj151_5min"))[0]) == []
    block, join = joined(first, real("hfj", "hfj159_5min"))
    (finding,) = findings(block)
    assert finding.channel == "mppt_gain"
    assert [finding.before, finding.after] == pytest.approx([0.001821, 0.002097], rel=0.01)
    assert abs(from_rfc3339(finding.onset) - join) <= 6 * HOUR


def test_on_edp_it_watches_four_parameters_and_says_why_not_the_gain():
    result = edp_analysis()
    remarks = "\n".join(line for line in result.stderr.splitlines() if "T06" in line)
    assert "cannot watch mppt_gain: torque does not follow the speed squared)" in remarks
    events = [json.loads(line)["data"] for line in result.stdout.splitlines()]
    assert "control" not in {event["monitor"] for event in events if event["turbine"] == "T06"}


def test_a_finding_depends_neither_on_the_name_nor_on_the_first_row():
    (block,) = read_exports(
        [shared_data("rosco").parents[1] / "cases" / "gain_change.csv"], Farm(), print
    ).values()
    onsets = set()
    for name, first in (("T01", 0), ("North Ridge 2", 0), ("T01", 1), ("T01", 7), ("T01", 100)):
        monitor = ControlMonitor(TurbineContext("farm", name, Ratings()), ControlSettings())
        (event,) = [output for output in monitor.take(block[first:]) if isinstance(output, Event)]
        onsets.add(event.data.onset)
    (onset,) = onsets
    assert abs(from_rfc3339(onset) - from_rfc3339("2015-03-10T05:10:00Z")) <= 30 * MINUTE


@functools.cache
def rosco(*names):
    """Return these runs one after the other."""
    runs = [pl.read_csv(shared_data("rosco") / f"{name}.csv.gz", columns=[*ROSCO_COLUMNS]) for name in names]
    values = np.ascontiguousarray(pl.concat(runs).to_numpy())
    return Block(np.arange(len(values)) * 8 * SECOND, tuple(ROSCO_COLUMNS.values()), values)


@pytest.mark.parametrize("is_rise", [False, True], ids=["from the usual", "to the usual"])
@pytest.mark.parametrize(
    ("run", "parameter", "usual", "other"),
    [
        ("kw2_gain105", "mppt_gain", 0.02534, 0.02534 * 1.05),
        ("kw2_speed97", "rated_speed", 1173.7, 1173.7 * 0.97),
        ("tsr_speed97", "rated_speed", 1173.7, 1173.7 * 0.97),
        ("tsr_speed94", "rated_speed", 1173.7, 1173.7 * 0.94),
        ("tsr_power95", "rated_power", 5000, 4750),
        ("tsr_tsr7", "mppt_gain", 0.02534, 0.0309),
        ("tsr_finepitch2", "fine_pitch", 0, 2),
    ],
)
def test_a_new_setting_of_rosco_is_one_finding_within_twelve_hours(run, parameter, usual, other, is_rise):
    order = slice(None, None, -1 if is_rise else 1)
    first, second = (f"{run[:3]}_a", run)[order]
    (finding,) = findings(rosco(first, second)[: len(rosco(first)) + 12 * 450])
    tolerance = {"abs": 0.2} if parameter == "fine_pitch" else {"rel": 0.01}
    assert finding.channel == parameter
    assert (finding.before, finding.after) == pytest.approx((usual, other)[order], **tolerance)


@pytest.mark.parametrize("runs", [("tsr_a", "tsr_b"), ("kw2_a",)])
def test_healthy_rosco_is_at_its_design_values(runs):
    assert findings(rosco(*runs), design=Design(None, 0.02534, 1173.7, 5000)) == []


@pytest.mark.parametrize("missing", ["power_kw", "generator_torque_nm", "pitch_deg", "wind_speed_ms"])
def test_healthy_rosco_is_at_its_design_values_without_any_one_channel(missing):
    block = rosco("tsr_a").only(tuple(name for name in ROSCO_COLUMNS.values() if name != missing))
    assert findings(block, design=Design(None, 0.02534, 1173.7, 5000)) == []


@pytest.mark.parametrize("channel", ["generator_speed_rpm", "generator_torque_nm", "power_kw", "pitch_deg"])
def test_two_minutes_of_wild_readings_do_not_hide_the_next_change(channel):
    first = len(rosco("tsr_a")) - 450
    block = changed(
        rosco("tsr_a", "tsr_power95"), slice(first, first + 15), **{channel: lambda value: 999_999}
    )
    assert [finding.channel for finding in findings(block)] == ["rated_power"]


def ten_minute_means(block):
    count = len(block) // 75
    means = block.values[: count * 75].reshape(count, 75, -1).mean(axis=1)
    return Block(np.arange(count) * 10 * MINUTE, block.channels, means)


def test_a_logged_limit_is_no_finding_in_means_that_lie_under_it():
    block = ten_minute_means(rosco("tsr_a", "tsr_b", "tsr_a", *["tsr_power95"] * 3))
    limit = np.where(np.arange(len(block)) < 5 * 144, 5000.0, 4750.0)
    assert findings(Block(block.times, (*block.channels, "power_limit_kw"), np.c_[block.values, limit])) == []


def test_with_constant_torque_a_new_rated_speed_is_one_finding():
    block = rosco("tsr_a", "tsr_speed97")
    speed, power = block.column("generator_speed_rpm"), block.column("power_kw")
    above_rated, setting = power > 4900, 1173.7
    share = speed[above_rated] / setting
    later = above_rated & (np.arange(len(block)) >= len(rosco("tsr_a")))
    held = changed(
        block, above_rated, generator_torque_nm=lambda nm: nm * share, power_kw=lambda kw: kw * share
    )
    # Under the new speed, no row may exceed the old torque.
    held = held[later | above_rated | (block.column("generator_torque_nm") < 43_000)]
    assert [finding.channel for finding in findings(held)] == ["rated_speed"]


@pytest.mark.parametrize(
    ("run", "parameter"),
    [
        ("tsr_b", None),
        ("tsr_speed97", "rated_speed"),
        ("tsr_power95", "rated_power"),
        ("tsr_tsr7", "mppt_gain"),
    ],
)
def test_ten_minute_means_of_rosco(run, parameter):
    block = rosco("tsr_a", "tsr_b", "tsr_a", run, run, run)
    reported = findings(ten_minute_means(block))
    assert [finding.channel for finding in reported] == [parameter] * bool(parameter)
