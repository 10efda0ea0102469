"""The store of daily summaries, and the trends, overview and findings' pictures that are drawn from it."""

import re
from datetime import date, timedelta

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from connectors.contract.daily import SignalMeans, decode_summary, start_of
from connectors.contract.times import DAY, from_rfc3339, rfc3339
from connectors.farm_file.farm import Farm
from streams.monitors.registry import Monitors
from streams.pipeline.replay import replay
from streams.web.charts import ChartSeries, with_outliers_clipped
from streams.web.daily_store import MEAN, DailyStore
from streams.web.finding_pictures import marked_trend, sections_of
from streams.web.fleet import Fleet
from streams.web.overview import overview_of, signal_tiles
from streams.web.statistics import column_quantiles, medians_of_others
from streams.web.trends import Trend
from tests.harness.data import START, changed, less_power, neighbours

OIL, DAYS = "gear_oil_temp_c", 120


@pytest.fixture(scope="module")
def result():
    farm = neighbours(5, DAYS)
    farm["N00"] = changed(changed(farm["N00"], OIL, lambda oil: oil + 6, 50), OIL, lambda oil: oil + 2, 100)
    farm["N01"] = changed(farm["N01"], "power_kw", less_power(8), 60)
    farm["N02"] = changed(farm["N02"], "nacelle_direction_deg", lambda degrees: (degrees + 20) % 360, 60)
    return replay(Monitors(Farm()), farm)


@pytest.fixture(scope="module")
def summaries(result):
    return [decode_summary(message) for _, _, message in result.summaries]


def fleet_of(result, summaries, **limits):
    fleet = Fleet(**limits)
    for message in (*result.outputs, *result.statuses):
        fleet.add(message)
    for summary in summaries:
        fleet.daily.add(summary)
    return fleet


@pytest.fixture(scope="module")
def fleet(result, summaries):
    return fleet_of(result, summaries)


def drawn(chart, label):
    """Read a series back from its SVG path, as days since the start and values."""
    (path,) = [path for name, _, path in chart.paths if name.startswith(label)]
    x, y = np.array(re.findall(r"[ML](-?[\d.]+) (-?[\d.]+)", path), float).T / 100
    times = chart.x.low + x * (chart.x.high - chart.x.low)
    return ((times - START) / DAY).round(), chart.y.high - y * (chart.y.high - chart.y.low)


def test_an_open_findings_picture_shows_that_it_has_grown_since_its_last_event(fleet):
    turbine = fleet.turbines["N00"]
    history = turbine.findings_on(OIL)[0]
    assert from_rfc3339(history.latest.time) < START + 100 * DAY
    (chart,) = sections_of(history, turbine, fleet.daily)[0].pictures
    for label in ("Daily mean", "At high load"):
        days, values = drawn(chart, label)
        levels = [np.median(values[(days >= first) & (days < first + 15)]) for first in (33, 70, 103)]
        assert levels == pytest.approx([0, 6, 8], abs=0.7)
    assert drawn(chart, "Daily mean")[0][-1] == DAYS - 2
    assert np.abs(drawn(chart, "Other turbines")[1]).max() < 1
    assert [(shade.has_ended, shade.period.start) for shade in chart.shades] == [(False, START + 50 * DAY)]


def test_a_healthy_signal_has_its_measured_and_expected_values_and_no_marks(fleet, summaries):
    (_, chart, _), marked = marked_trend(fleet.daily, fleet.turbines["N03"], OIL)
    days, measured = drawn(chart, "Measured")
    means = [summary.signals[OIL].mean for summary in summaries if summary.turbine == "N03"]
    assert measured == pytest.approx(means, abs=0.05)
    expected_days, expected = drawn(chart, "Expected")
    assert expected == pytest.approx(measured[np.isin(days, expected_days)], abs=1)
    assert (marked, chart.shades) == ([], [])


@pytest.mark.parametrize(
    ("turbine", "channel", "step"), [("N01", "power_kw", -8), ("N02", "nacelle_direction_deg", 20)]
)
def test_power_and_direction_are_drawn_against_the_other_turbines(fleet, turbine, channel, step):
    (chart, _), marked = marked_trend(fleet.daily, fleet.turbines[turbine], channel)
    days, values = drawn(chart, "Daily mean")
    assert np.median(values[days >= 60]) - np.median(values[days < 60]) == pytest.approx(step, abs=1)
    assert [history.latest.data.channel for history in marked] == [channel]


def test_the_overview_has_each_finding_under_its_component_and_production_against_the_neighbours(fleet):
    overview = overview_of([fleet.turbines[name] for name in sorted(fleet.turbines)], fleet.daily)
    assert overview.components == ["Gearbox", "Nacelle", "Production"]
    assert [[*row.findings] for row in overview.rows] == [["Gearbox"], ["Production"], ["Nacelle"], [], []]
    deviations = [row.deviations["Gearbox"].value for row in overview.rows]
    assert deviations == pytest.approx([8, 0, 0, 0, 0], abs=0.7)
    power = [row.production.in_same_wind.value for row in overview.rows]
    assert power == pytest.approx([0, -8, 0, 0, 0], abs=2)  # Each curve rests on only 15 days.
    assert min(overview.rows, key=lambda row: row.production.energy.value).turbine.name == "N01"


def test_a_turbine_of_another_group_is_no_neighbour(summaries):
    store = DailyStore()
    for summary in summaries:
        store.add(msgspec.structs.replace(summary, group="alone") if summary.turbine == "N01" else summary)
    own_curve, measured = Trend(store, "N01", "power_kw").charts()
    assert own_curve.title == "Power: against its own power curve"
    assert [style for _, style, _ in measured.paths] == ["line"]


def test_a_finding_without_daily_values_runs_to_the_last_sample_with_the_latest_measurement(result):
    event = next(event for event in result.events() if event.data.turbine == "N00")
    data = msgspec.structs.replace(
        event.data, monitor="control", channel="rated_speed", before=1700, after=1650
    )
    status = next(
        status for status in result.statuses if (status.turbine, status.monitor) == ("N00", "control")
    )
    fleet, figures = Fleet(), {"rated_speed": (1640, "rpm")}
    fleet.add(msgspec.structs.replace(event, data=data))
    fleet.add(msgspec.structs.replace(status, last_sample=rfc3339(START + 200 * DAY), figures=figures))
    (chart,) = sections_of(fleet.histories[data.finding], fleet.turbines["N00"], fleet.daily)[0].pictures
    assert np.ravel(drawn(chart, "Reported")) == pytest.approx([50, 200, 1650, 1650], abs=0.1)
    assert np.ravel(drawn(chart, "Latest measurement")) == pytest.approx([200, 1640], abs=0.1)


@given(st.lists(st.tuples(st.integers(0, 60), st.sampled_from("abc"), st.integers(-99, 99)), min_size=1))
def test_days_come_in_any_order_with_any_channels_and_the_last_summary_of_a_day_counts(summaries, entries):
    store, expected = DailyStore(), {}
    for number, part, value in entries:
        day = date(2020, 1, 1) + timedelta(number)
        signals = {f"{part}_temp_c": SignalMeans(value, None, None)}
        store.add(msgspec.structs.replace(summaries[0], day=day, signals=signals))
        expected[start_of(day)] = part, value
    (days,), times = store.turbines.values(), start_of(date(2020, 1, 1)) + np.arange(-1, 62) * DAY
    assert days.times.tolist() == sorted(expected)
    for part in "abc":
        own = [expected[time][1] if expected.get(time, "?")[0] == part else np.nan for time in times.tolist()]
        np.testing.assert_array_equal(days.on(times, f"{part}_temp_c")[:, MEAN], own)


def test_a_full_store_stays_within_its_limit_and_keeps_the_newest_days(summaries):
    store = DailyStore(max_bytes=12_000)
    for summary in summaries:
        store.add(summary)
        assert sum(days.size for days in store.turbines.values()) == store.size <= 12_000
    for days in store.turbines.values():
        assert days.is_cut and len(days.times) > 30
        assert days.times.tolist() == [START + day * DAY for day in range(DAYS - 1)][-len(days.times) :]


def test_only_the_last_closed_findings_are_kept_and_every_open_one(result):
    fleet, event = Fleet(max_closed=2), result.events()[0]
    for name, status in zip("abcde", ("raised", "cleared", "raised", "settled", "cleared"), strict=True):
        fleet.add(
            msgspec.structs.replace(
                event, data=msgspec.structs.replace(event.data, finding=name, status=status)
            )
        )
    assert [*fleet.histories] == [*fleet.turbines[event.data.turbine].histories] == ["a", "c", "d", "e"]
    assert fleet.has_dropped


@pytest.mark.parametrize("value", [None, 0.0, 1e12, -1e12])
@pytest.mark.parametrize("years", [[2020], [1900, 2199]])
def test_odd_summaries_are_drawn_without_an_error(summaries, value, years):
    store, signals = DailyStore(), {OIL: SignalMeans(value, value, value, value)}
    for name in ("N00", "N01"):
        for year in years:
            odd = {"day": date(year, 1, 1), "energy_kwh": value, "power_ratio": value, "signals": signals}
            store.add(msgspec.structs.replace(summaries[0], turbine=name, **odd))
    for channel in store.turbines["N00"].channels:
        charts = Trend(store, "N00", channel).charts()
        assert bool(charts) == (value is not None or channel not in (OIL, "power_kw"))
        assert not any("nan" in path or "inf" in path for chart in charts for _, _, path in chart.paths)
    assert signal_tiles(store.turbines["N00"])["Gearbox"][0].title == "Gear oil"


def test_an_old_outlier_is_moved_to_the_edge_and_marked_but_a_recent_one_stays():
    points = [(day, float(day % 5)) for day in range(400)]
    points[10], points[399] = (10, -500.0), (399, 60.0)
    dots, clipped = with_outliers_clipped([ChartSeries("", "dots", points)], keep_from=390)
    assert (dots.points[10], dots.points[399], clipped.points) == ((10, -1), (399, 60), [(10, -1)])


@given(arrays(float, array_shapes(min_dims=2, max_dims=2), elements=st.sampled_from([np.nan, 0, 1, 2, 5, 9])))
@pytest.mark.filterwarnings("ignore:All-NaN", "ignore:Mean of empty")
def test_quantiles_and_medians_of_the_others_equal_numpys(table):
    np.testing.assert_allclose(column_quantiles(table, [0.1, 0.9]), np.nanquantile(table, [0.1, 0.9], axis=0))
    others = [np.nanmedian(np.delete(table, row, axis=0), axis=0) for row in range(len(table))]
    np.testing.assert_array_equal(medians_of_others(table), np.where(np.isnan(table), np.nan, others))
