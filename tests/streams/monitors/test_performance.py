"""The performance monitor, on simulated neighbours and on real farms."""

import numpy as np
import pytest

from benchmarks.condition_data import turbines_of
from benchmarks.performance_planted import TURN, anemometer_shift, power_loss, summaries_of
from connectors.contract.daily import decode_summary
from connectors.contract.samples import Block
from connectors.contract.times import DAY, from_rfc3339
from connectors.farm_file.farm import Farm, Ratings
from streams.monitors.registry import Monitors
from streams.pipeline.replay import compare_groups, replay
from tests.harness.data import START, between_days, changed, less_power, neighbours
from tests.harness.oracle import replayed
from tests.harness.processes import shared_data
from tests.harness.shared_results import digest_of, shared_result

FARM = neighbours(5, 150)


def summaries(name, block):
    """Return a turbine's daily summaries. Most turbines are the same in many tests, which share the result."""
    return shared_result(
        f"summaries {digest_of({name: block})}", lambda: [*summaries_of(name, block).values()]
    )


def compare(turbines, farm=None):
    """Run the summarizer and the farm stage, and return the result."""
    days = [summary for name, block in turbines.items() for summary in summaries(name, block)]
    return compare_groups(Monitors(farm or Farm()), sorted(days, key=lambda summary: summary.day))


def findings(turbines):
    return [event.data for event in compare(turbines).events()]


def with_change(channel, change, *days, farm=FARM, names=("N01",)):
    return farm | {name: changed(farm[name], channel, change, *days) for name in names}


def day_of(timestamp):
    return (from_rfc3339(timestamp) - START) / DAY


def turned(angle):
    return lambda degrees: (degrees + angle) % 360


def test_a_healthy_year_gives_no_finding_in_a_group_or_alone():
    farm = neighbours(4, 365)
    assert findings(farm) == findings({"N00": farm["N00"]}) == []


def test_a_loss_is_one_finding_with_its_size_cost_and_curves_and_clears_after_the_repair():
    farm = with_change("power_kw", less_power(8), 50, 100)
    raised, cleared = findings(farm)
    assert (raised.turbine, raised.kind, raised.channel, raised.unit) == (
        "N01",
        "power-loss",
        "power_kw",
        "%",
    )
    assert (day_of(raised.onset), raised.after) == (pytest.approx(50, abs=1), pytest.approx(-8, abs=1.5))
    lost_kwh = np.sum(FARM["N01"].column("power_kw") - farm["N01"].column("power_kw"))
    assert raised.evidence["mwh_per_month"] == pytest.approx(lost_kwh / 1000 / 50 * 30.4, rel=0.2)
    before, after = (
        np.interp([7, 8, 9], *raised.evidence[curve].values()) for curve in ("curve_before", "curve_after")
    )
    assert np.mean(after / before) == pytest.approx(0.92, abs=0.02)
    assert (cleared.status, day_of(cleared.end)) == ("cleared", pytest.approx(100, abs=1))


def test_a_loss_stays_open_long_after_its_onset_has_left_the_window():
    result = compare(with_change("power_kw", less_power(8), 50, farm=neighbours(4, 400)))
    assert [event.data.status for event in result.events()] == ["raised"]
    assert result.statuses[1].figures["power"] == (pytest.approx(-8, abs=1), "%")


def test_a_quarter_of_the_fleet_can_lose_power_at_once():
    names = "N00", "N01", "N02"
    found = findings(with_change("power_kw", less_power(6), 50, farm=neighbours(12, 75), names=names))
    assert sorted((finding.turbine, finding.kind) for finding in found) == [
        (name, "power-loss") for name in names
    ]


@pytest.mark.parametrize("percent", [5, -5])
def test_a_changed_anemometer_is_no_loss(percent):
    (finding,) = findings(with_change("wind_speed_ms", lambda wind: wind * (1 + percent / 100), 50))
    assert (finding.turbine, finding.kind, finding.channel) == ("N01", "anemometer-shift", "wind_speed_ms")
    assert finding.after == pytest.approx(percent, abs=1)


@pytest.mark.parametrize("gain", [1.05, 0.96])
@pytest.mark.parametrize("days", [(40, 90), (90, 40)])
def test_a_changed_anemometer_and_a_loss_are_two_findings_in_either_order(gain, days):
    farm = with_change("wind_speed_ms", lambda wind: wind * gain, days[0])
    found = findings(with_change("power_kw", less_power(10), days[1], farm=farm))
    assert sorted((f.kind, f.status, day_of(f.onset), f.after) for f in found) == [
        ("anemometer-shift", "raised", pytest.approx(days[0], abs=1), pytest.approx(100 * gain - 100, abs=1)),
        ("power-loss", "raised", pytest.approx(days[1], abs=1), pytest.approx(-10, abs=1.5)),
    ]


@pytest.mark.parametrize(("turbines", "faulty"), [(4, 2), (5, 2), (6, 3), (7, 3)])
def test_repairing_several_turbines_at_once_blames_no_other(turbines, faulty):
    farm = neighbours(turbines, 140)
    found = findings(with_change("power_kw", less_power(8), 50, 100, farm=farm, names=[*farm][:faulty]))
    assert sorted((f.turbine, f.status) for f in found) == [
        (name, status) for name in [*farm][:faulty] for status in ("cleared", "raised")
    ]


def test_a_passing_loss_on_most_of_the_group_blames_no_other():
    assert findings(with_change("power_kw", less_power(10), 60, 85, names=["N00", "N01", "N02"])) == []


@pytest.mark.parametrize(("turbines", "faulty", "blamed"), [(5, 2, 2), (4, 2, 0), (6, 3, 0)])
def test_turns_at_once_are_blamed_only_on_a_minority(turbines, faulty, blamed):
    farm = neighbours(turbines, 150)
    found = findings(with_change("nacelle_direction_deg", turned(20), 50, farm=farm, names=[*farm][:faulty]))
    assert [finding.turbine for finding in found] == [*farm][:blamed]


def test_a_frozen_direction_is_left_out():
    assert findings(with_change("nacelle_direction_deg", lambda degrees: degrees * 0 + 100, 50)) == []


def test_a_further_loss_replaces_the_first_finding_and_gives_the_whole_loss():
    farm = with_change("power_kw", less_power(6), 40, 125)
    found = findings(with_change("power_kw", less_power(8), 80, 125, farm=farm))
    assert [finding.status for finding in found] == ["raised", "settled", "raised", "cleared"]
    assert (day_of(found[2].onset), found[2].after) == (
        pytest.approx(80, abs=1),
        pytest.approx(-13.5, abs=1.5),
    )


def test_more_power_is_no_finding():
    assert findings(with_change("power_kw", less_power(-6), 50)) == []


@pytest.mark.parametrize("limit_kw", [0, 600, 1200])
def test_stops_and_curtailment_that_no_channel_reports_are_no_loss(limit_kw):
    assert findings(with_change("power_kw", lambda power: np.minimum(power, limit_kw), 50, 80)) == []


def test_an_excluded_period_is_no_loss():
    turbines = between_days(with_change("power_kw", less_power(10), 40, 60), 0, 70)
    farm = Farm(turbines={"N01": Ratings(exclude=((START + 40 * DAY, START + 60 * DAY),))})
    for settings, count in ((Farm(), 1), (farm, 0)):
        events = replay(Monitors(settings), turbines).events()
        assert sum((e.data.kind, e.data.status) == ("power-loss", "raised") for e in events) == count


@pytest.mark.parametrize(("percent", "count"), [(5, 0), (12, 1)])
def test_with_two_neighbours_it_works_alone_and_needs_a_larger_loss(percent, count):
    result = compare(with_change("power_kw", less_power(percent), 50, farm=neighbours(3, 90)))
    assert ["unless the anemometer" in event.data.summary for event in result.events()] == [True] * count
    assert "power on its own" in result.statuses[0].detail


@pytest.mark.parametrize(("angle", "turbines"), [(15, 5), (-15, 4), (40, 3), (175, 4), (-120, 5)])
def test_a_turned_direction_is_one_finding_on_its_own_turbine(angle, turbines):
    farm = with_change("nacelle_direction_deg", turned(angle), 50, 100, farm=neighbours(turbines, 130))
    raised, cleared = findings(farm)
    assert (raised.turbine, raised.kind, raised.unit) == ("N01", "direction-offset", "°")
    assert (day_of(raised.onset), raised.after) == (pytest.approx(50, abs=1), pytest.approx(angle, abs=2))
    assert (cleared.status, day_of(cleared.end)) == ("cleared", pytest.approx(100, abs=1))


def test_a_direction_that_is_noise_is_left_out():
    noise = np.random.default_rng(0).uniform
    farm = with_change("nacelle_direction_deg", lambda old: noise(0, 360, len(old)), names=["N00"])
    result = compare(with_change("nacelle_direction_deg", turned(15), 50, farm=farm))
    assert [event.subject for event in result.events()] == ["N01"]
    assert ["direction" in status.detail for status in result.statuses] == [False, True, True, True, True]


def test_a_turbine_that_joins_in_another_season_or_falls_silent_disturbs_nobody():
    farm = neighbours(5, 300)
    farm |= between_days({"N04": farm["N04"]}, 170) | between_days({"N00": farm["N00"]}, 0, 200)
    assert [
        (f.turbine, f.status) for f in findings(with_change("power_kw", less_power(8), 250, farm=farm))
    ] == [("N01", "raised")]


def test_a_component_that_was_always_hot_is_info_until_repaired_and_a_later_step_is_not():
    farm = with_change("gear_oil_temp_c", lambda oil: oil + 15, 0, 110)
    farm = with_change("gear_oil_temp_c", lambda oil: oil + 15, 60, farm=farm, names=["N02"])
    raised, cleared = [
        e.data for e in replay(Monitors(Farm()), farm).events() if e.data.monitor == "performance"
    ]
    assert (raised.turbine, raised.kind, raised.severity) == ("N01", "hotter-than-peers", "info")
    assert (raised.channel, raised.after) == ("gear_oil_temp_c", pytest.approx(15, abs=1))
    assert (cleared.status, day_of(cleared.end)) == ("cleared", pytest.approx(110, abs=3))


def test_missing_and_constant_channels_give_a_status_and_no_finding():
    farm = with_change("wind_speed_ms", lambda wind: wind * 0 + 7, names=["N00"])
    farm["N01"] = farm["N01"].only(("power_kw", "gear_oil_temp_c"))
    farm["N02"] = Block(farm["N02"].times, farm["N02"].channels, farm["N02"].values * 0)
    result = compare(farm)
    assert result.events() == []
    assert [status.activity for status in result.statuses] == [
        "watching",
        "lacking",
        "lacking",
        "watching",
        "watching",
    ]


def test_edp_has_few_losses_and_shows_the_transformer_of_t01():
    result = replayed(turbines_of(shared_data("edp-2y").parent, "edp-2y"))
    found = [event.data for event in result.events() if event.data.monitor == "performance"]
    assert len({finding.finding for finding in found if finding.kind == "power-loss"}) <= 4
    hot = [f for f in found if (f.turbine, f.channel) == ("T01", "transformer_phase_3_temp_c")]
    assert (hot[0].status, hot[-1].status) == ("raised", "cleared")
    assert "2017-07-01" < hot[-1].end < "2017-09-01"
    alone = Farm(turbines={name: Ratings(group=name) for name in ("T01", "T06", "T07", "T11")})
    for name in alone.turbines:
        days = (decode_summary(message) for _, turbine, message in result.summaries if turbine == name)
        assert compare_groups(Monitors(alone), days).events() == []


@pytest.mark.parametrize(
    "fault", [None, power_loss(5), TURN, anemometer_shift(5)], ids=lambda f: f and f.kind
)
def test_a_real_fleet_gives_only_the_planted_finding(fault):
    fleet, onset = (
        turbines_of(shared_data("fleet-13").parent, "fleet-13"),
        from_rfc3339("2016-08-20T00:00:00Z"),
    )
    found = findings(fleet | ({"27042": fault.planted(fleet["27042"], onset)} if fault else {}))
    assert [(f.turbine, f.kind) for f in found] == ([("27042", fault.kind)] if fault else [])
    assert all(abs(from_rfc3339(finding.onset) - onset) <= 5 * DAY for finding in found)
