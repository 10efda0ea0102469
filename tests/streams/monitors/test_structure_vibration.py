"""The tower's frequency and the rotor's balance, on OpenFAST runs, a real tower and simulated signals."""

import functools

import numpy as np
import polars as pl
import pytest
from nptdms import TdmsFile

from benchmarks.structure_openfast import SENSORS, new_monitor, recording
from connectors.contract.events import Event
from connectors.contract.samples import Block, block_times
from connectors.contract.times import HOUR, SECOND, from_rfc3339
from connectors.simulators.farm import START
from connectors.simulators.structure import CHANNELS, Structure, StructureFault
from streams.monitors.structure.minutes import minutes_of
from streams.monitors.structure.model_file import MODEL_FILE
from streams.monitors.structure.training import learn_normals, train
from streams.monitors.structure.vibration import periods_of
from streams.web.pictures import PicturedChange, pictures_of
from tests.harness.processes import shared_data
from tests.streams.monitors.test_structure import SAMPLE, cycling_wind

COLUMNS = (
    *("Wind1VelX", "GenPwr", "RotSpeed", "TwrBsMxt", "TwrBsMyt"),
    *("NcIMUTAxs", "NcIMUTAys", "RootMyb1", "RootMxb1"),
)
AXES = ("tower_x_accel_ms2", "tower_y_accel_ms2")


@functools.cache
def openfast(name):
    """Return a run's samples, with its start-up replaced by a mirror image of what follows."""
    table = pl.read_csv(shared_data("openfast-5mw") / f"{name}.csv.gz", skip_rows_after_header=1)
    return np.pad(table.select(COLUMNS).to_numpy()[750:15_000], ((750, 0), (0, 0)), "reflect")


def events(monitor, blocks):
    return [output for block in blocks for output in monitor.take(block) if isinstance(output, Event)]


@functools.cache
def model_file(sensors):
    runs = [openfast(f"s_healthy{wind}") for wind in (7, 12, 16)]
    block = Block.joined(recording(runs, 0, 12, sensors, 0))
    model = train(minutes := minutes_of(block), 8.0)
    learn_normals(model, minutes, block)
    return MODEL_FILE.read(MODEL_FILE.content(model), "model")


@pytest.mark.parametrize("sensors", SENSORS.values())
@pytest.mark.parametrize(
    ("name", "kind", "ratios"),
    [("s_ice16", "imbalance", (5, 20)), ("s_soft16", "frequency-shift", (0.94, 0.96))],
)
def test_a_change_in_openfast_is_one_finding_with_a_spectrum_until_it_is_undone(sensors, name, kind, ratios):
    healthy = [openfast("s_healthy16b")]
    blocks = recording(healthy, 0, 3, sensors, 0) + recording([openfast(name)], 3, 5, sensors, 0)
    raised, cleared = events(new_monitor(model_file(sensors)), blocks + recording(healthy, 8, 5, sensors, 0))
    assert (raised.data.kind, cleared.data.status, cleared.data.finding) == (
        kind,
        "cleared",
        raised.data.finding,
    )
    assert ratios[0] < raised.data.after / raised.data.before < ratios[1]
    assert from_rfc3339(raised.data.onset) == START + 3 * HOUR > from_rfc3339(raised.time) - 2 * HOUR
    assert from_rfc3339(cleared.data.end) == START + 8 * HOUR
    assert len(pictures_of(PicturedChange.of(raised.data, {}))) == 2


@pytest.mark.parametrize("channel", ["tower_base_y_moment_knm", "tower_base_x_moment_knm", "wind_speed_ms"])
def test_a_wrong_gain_in_openfast_is_one_finding_on_that_very_channel(channel):
    sensors = (*SENSORS["Tower moments"], *SENSORS["Nacelle accelerations"])
    blocks = recording([openfast("s_healthy16b")], 0, 5, sensors, 0)
    for block in blocks[12:]:
        block.values[:, block.channels.index(channel)] *= 0.6
    (raised,) = events(new_monitor(model_file(sensors)), blocks)
    assert (raised.data.channel, from_rfc3339(raised.data.onset)) == (channel, START + 2 * HOUR)


def test_an_accepted_imbalance_is_settled_and_learned_anew():
    sensors = SENSORS["Tower moments"]
    monitor, blocks = new_monitor(model_file(sensors)), recording([openfast("s_ice16")], 0, 8, sensors, 0)
    (raised,) = events(monitor, blocks[:18])
    (settled,) = monitor.accept(raised.data.finding, int(blocks[18].times[0]))
    assert settled.data.status == "settled" and events(monitor, blocks[18:]) == []


def test_the_features_do_not_depend_on_where_the_nacelle_points():
    (block,) = recording([openfast("s_ice16")], 0, 1, SENSORS["Nacelle accelerations"], 0)[:1]
    turned = block.values.copy()
    vector = (turned[:, 0] + 1j * turned[:, 1]) * np.exp(2j)
    turned[:, 0], turned[:, 1] = vector.real, vector.imag
    (expected,), (found,) = periods_of(block), periods_of(Block(block.times, block.channels, turned))
    assert found.vibration[:4] == pytest.approx(expected.vibration[:4], rel=1e-3)


def test_a_real_tower_gives_its_first_mode_and_not_its_far_larger_3p_at_0_8_hz():
    channels = TdmsFile.read(shared_data("formats") / "good_tdms_1.tdms").groups()[0].channels()
    names = tuple(f"tower_{level}_{axis}_accel_ms2" for level in (19, 27, 41, 69) for axis in "xy")
    values = 9.81 * np.column_stack([channel[:] for channel in channels]).astype(np.float64)
    monitor = new_monitor(None)
    monitor.take(Block(block_times(START, 1 / 30, len(values)), names, values))
    hertz, power = np.fft.rfftfreq(len(values), 1 / 30), np.abs(np.fft.rfft(values[:, -1])) ** 2
    band = (hertz > 0.33) & (hertz < 0.42)
    assert hertz[power.argmax()] == pytest.approx(0.8, abs=0.01)
    expected = np.average(hertz[band], weights=power[band])
    assert monitor.status().figures == {"tower_frequency": (pytest.approx(expected, rel=0.015), "Hz")}


@pytest.mark.parametrize("rate_hz", [1, 25])
def test_known_amplitudes_are_measured_at_a_changing_rotor_speed(rate_hz):
    times_s = np.arange(600 * rate_hz) / rate_hz
    rpm = 11 + 2 * np.sin(times_s / 40)
    angle = 2 * np.pi * np.cumsum(rpm / 60) / rate_hz
    noise = np.random.default_rng(0).normal(0, 0.01, len(rpm))
    values = np.column_stack([2 * np.cos(angle) + 0.5 * np.sin(3 * angle) + noise, rpm])
    (period,) = periods_of(
        Block(block_times(START, 1 / rate_hz, len(rpm)), (AXES[0], "rotor_speed_rpm"), values)
    )
    assert (period.vibration.amplitude_1p, period.vibration.amplitude_3p) == pytest.approx((2, 0.5), rel=0.05)
    assert np.isnan(period.vibration.frequency_hz)


def test_a_slow_fall_of_the_frequency_is_not_learned_away():
    """The recording is played ever more slowly, which lowers the frequency by 0.7 % a day."""
    days, monitor, found = 8, new_monitor(None), []
    for hour, block in enumerate(
        Structure(1, days * 24, None, 2, cycling_wind(days * 24), interruptions=False).hours()
    ):
        block = block.only((*CHANNELS[:2], *CHANNELS[-3:]))
        factor = 1 - 0.007 * max(hour / 24 - 3, 0)
        rows = np.arange(len(block))
        slowed = np.column_stack([np.interp(rows * factor, rows, column) for column in block.values.T])
        slowed[:, -1] *= factor
        found += events(monitor, [Block(block.times, block.channels, slowed)])
    assert [(event.data.kind, event.data.status) for event in found] == [("frequency-shift", "raised")]
    assert found[0].data.after / found[0].data.before == pytest.approx(0.973, abs=0.005)


def test_a_model_of_format_1_learns_the_tower_live_and_says_so():
    monitor = new_monitor(MODEL_FILE.read(SAMPLE.read_bytes(), "sample"))
    fault = StructureFault(8 * HOUR // SECOND, "stiffness", 0.9)
    hours = list(Structure(5, 12, fault, 1, cycling_wind(12), interruptions=False).hours())
    assert events(monitor, hours[:1]) == [] and "still learning the tower" in monitor.status().detail
    assert events(monitor, hours[1:8]) == [] and "learning" not in monitor.status().detail
    assert [event.data.kind for event in events(monitor, hours[8:])] == ["frequency-shift"]
