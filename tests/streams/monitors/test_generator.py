"""The generator monitor, on simulated machines."""

import numpy as np
import pytest

from benchmarks.generator_accuracy import INCOMPLETE
from benchmarks.generator_real import (
    delay_of,
    events_of,
    monitor,
    seconds,
)
from connectors.contract.samples import Block
from connectors.simulators.generator import (
    PAPER_SCENARIO,
    Disturbance,
    SensorFault,
    simulate_generator,
    with_fault,
)
from connectors.simulators.stator import EVENTS, simulate_stator
from detectors.ensemble import SENSORS
from streams.monitors.generator.classes import GROUPS
from streams.web.pictures import PicturedChange, pictures_of


def diagnosed(block):
    return [
        (event.data.status, event.data.channel, event.data.evidence["fault"]) for event in events_of(block)
    ]


def stuck(block, channels, first, stop=None):
    """Return a copy in which the channels keep their values of row `first`."""
    values = block.values.copy()
    for column in map(block.channels.index, channels):
        values[first:stop, column] = values[first, column]
    return Block(block.times, block.channels, values)


def reported(block):
    return [(event.data.status, event.data.channel) for event in events_of(block)]


def raised_and_cleared(channel):
    return [("raised", channel), ("cleared", channel)]


@pytest.mark.parametrize("faults", [PAPER_SCENARIO, INCOMPLETE], ids=["whole", "incomplete"])
def test_the_papers_scenario_is_three_findings_each_within_a_tenth_of_a_second(faults):
    events = events_of(simulate_generator(7, 20, faults)[0])
    assert [(e.data.status, e.data.channel) for e in events] == [
        pair for f in faults for pair in raised_and_cleared(f.channel)
    ]
    for fault, raised, cleared, size in zip(
        faults, events[::2], events[1::2], (39.5, 28.2, 118.3), strict=True
    ):
        assert 0 < seconds(raised.time) - fault.at_s < 0.1
        assert seconds(raised.data.onset) == pytest.approx(fault.at_s, abs=0.01)
        assert seconds(cleared.data.end) == pytest.approx(fault.until_s, abs=0.03)
        assert raised.data.after == pytest.approx(size, rel=0.2)


@pytest.mark.parametrize(("rate_hz", "grid_hz"), [(1000, 60), (1280, 50), (7000, 60), (20_000, 50)])
@pytest.mark.parametrize("sensor", range(9))
def test_each_group_alone_isolates_its_faulty_sensor_at_any_rate_and_scale(sensor, rate_hz, grid_hz):
    fault = SensorFault(SENSORS[sensor], 0.8, 1.1, 0.05 * (-1) ** sensor)
    block, _ = simulate_generator(sensor, 1.5, [fault], rate_hz=rate_hz, grid_hz=grid_hz)
    group = block.only(SENSORS[sensor // 3 * 3 :][:3])
    assert reported(
        Block(group.times, group.channels, group.values * 10.0 ** (sensor - 4))
    ) == raised_and_cleared(fault.channel)


@pytest.mark.parametrize("kind", ["load-step", "dip", "one-phase-dip", "stop"])
@pytest.mark.parametrize("lost", [(), ("stator_a_amps", "stator_b_volts"), ("rotor_angle_rad",)])
def test_the_grid_the_load_and_a_stop_are_no_sensor_fault(kind, lost):
    for seed, size in enumerate((0.03, 0.1, 0.3, 0.8)):
        block, _ = simulate_generator(
            seed, 5, [], [Disturbance(kind, 1.5 + seed / 300, 1.7 + seed / 2, size)]
        )
        assert reported(block.only(tuple(name for name in block.channels if name not in lost))) == []


def test_a_machine_that_has_never_run_is_not_evaluated():
    watching = monitor()
    assert watching.take(simulate_generator(0, 3, [], [Disturbance("stop", -2, 3)])[0]) == []
    assert watching.status()[:2] == ("learning", "needs a moment of the machine under load")


@pytest.mark.parametrize("channel", SENSORS[1::3])
def test_a_drift_is_one_finding_whose_size_is_revised(channel):
    events = events_of(simulate_generator(3, 22, [SensorFault(channel, 2, 22, 0.1, drift=True)])[0])
    assert [event.data.status for event in events] == ["raised"] + ["revised"] * (len(events) - 1)
    assert events[0].data.channel == channel and events[-1].data.after > 2 * events[0].data.after
    assert seconds(events[0].data.onset) == pytest.approx(2, abs=2.5)


def test_a_fault_is_isolated_while_readings_are_missing():
    block, _ = simulate_generator(4, 3, [SensorFault("stator_c_amps", 2, 2.5)])
    holed = np.where(np.random.default_rng(0).random(block.values.shape) < 0.1, np.nan, block.values)
    raised, _ = events_of(Block(block.times, block.channels, holed))
    assert raised.data.channel == "stator_c_amps" and seconds(raised.time) < 2.1


@pytest.mark.parametrize(("unit", "within_s"), [("volts", 0.1), ("amps", 1.1)])
def test_a_stator_fault_is_isolated_from_two_phases(unit, within_s):
    block, _ = simulate_generator(4, 4, [SensorFault(f"stator_c_{unit}", 2, 3.5)])
    two_phases = block.only((f"stator_a_{unit}", f"stator_c_{unit}"))
    assert reported(two_phases) == raised_and_cleared(f"stator_c_{unit}")
    assert seconds(events_of(two_phases)[0].time) < 2 + within_s


def test_faults_in_all_groups_at_once_are_a_finding_each():
    faults = [SensorFault(channel, 2, 3) for channel in ("stator_b_volts", "stator_a_amps", "rotor_c_amps")]
    assert sorted(reported(simulate_generator(5, 2.5, faults)[0])) == sorted(
        ("raised", f.channel) for f in faults
    )


def test_a_fault_is_isolated_with_a_mechanical_angle_or_swapped_phases():
    block, _ = simulate_generator(6, 12, [SensorFault("rotor_a_amps", 2, 12, 0.05, drift=True)], wind_ms=11)
    block.values[:, -1] = (np.unwrap(block.values[:, -1]) / 2 + 1) % (2 * np.pi)
    events = events_of(block)
    assert {event.data.channel for event in events} == {"rotor_a_amps"}
    block = simulate_generator(6, 2, [SensorFault("stator_b_amps", 1, 2)])[0].only(SENSORS[3:6])
    assert reported(Block(block.times, SENSORS[5:2:-1], block.values)) == [("raised", "stator_b_amps")]


def test_a_rotor_drift_without_the_stator_is_unknown_and_no_guess():
    block, _ = simulate_generator(8, 12, [SensorFault("rotor_a_amps", 2, 12, 0.04, drift=True)])
    assert diagnosed(block.only(SENSORS[6:])) == [("raised", "rotor_amps", "unknown")]


@pytest.mark.parametrize(("kind", "gain"), [("gain", 0.8), ("gain", 1.2), ("dead", 0), ("reversed", -1)])
@pytest.mark.parametrize("channel", SENSORS)
def test_each_kind_of_fault_on_each_sensor_is_named_with_its_size_and_cleared(channel, kind, gain):
    fault = SensorFault(channel, 1, 1.6, gain, kind=kind)
    raised, cleared = events_of(simulate_generator(11, 2.6, [fault], wind_ms=7.5)[0])
    assert (raised.data.channel, raised.data.evidence["fault"]) == (channel, kind)
    assert (raised.data.before, raised.data.after) == pytest.approx((1, gain), abs=0.03)
    assert kind in raised.data.summary and seconds(raised.time) < 1.25
    assert (cleared.data.status, seconds(cleared.data.end)) == ("cleared", pytest.approx(1.6, abs=0.1))
    assert len(pictures_of(PicturedChange.of(raised.data, {}))) == 2


@pytest.mark.parametrize(("group", "size"), [*zip(GROUPS, (28.2, 118.3, 39.5), strict=True)])
def test_an_offset_common_to_a_group_is_reported_on_the_group_at_its_own_size(group, size):
    (event,) = events_of(simulate_generator(12, 2, [SensorFault(group, 1, 2)])[0])
    assert (event.data.channel, event.data.evidence["fault"]) == (group, "offset")
    assert event.data.after == pytest.approx(size, rel=0.1) and "common to all three" in event.data.summary


@pytest.mark.parametrize("hertz", [10, 17, 33, 70])
@pytest.mark.parametrize(("kind", "size"), [("offset", 0.05), ("gain", 1.2), ("dead", 0), ("reversed", 0)])
def test_faults_are_named_at_any_stator_frequency(hertz, kind, size):
    fault = SensorFault(SENSORS[hertz % 6], 1.5, 9, size, kind=kind)
    assert delay_of(events_of(with_fault(simulate_stator(hertz, 3, hertz=hertz), fault)), fault) < 0.3


def test_a_fault_stays_one_finding_while_the_speed_sweeps_the_whole_range():
    times_s = np.arange(20_000) / 1000
    angle = 2 * np.pi * np.cumsum(40 - 30 * np.cos(times_s * np.pi / 5)) / 1000
    amps = 1000 * np.cos(angle[:, None] - 2 * np.pi / 3 * np.arange(3))
    block = Block(
        np.arange(1, 20_001) * 1000, SENSORS[3:6], amps + np.random.default_rng(0).normal(0, 3, amps.shape)
    )
    assert diagnosed(block) == []
    assert diagnosed(with_fault(block, SensorFault("stator_b_amps", 3, 30, 0.8, kind="gain"))) == [
        ("raised", "stator_b_amps", "gain")
    ]


def test_the_status_names_a_frequency_that_is_out_of_range():
    watching = monitor()
    watching.take(simulate_stator(0, 3, hertz=5))
    assert watching.status()[:2] == ("lacking", "needs a stator frequency of 10 to 70 Hz, not about 5 Hz")


@pytest.mark.parametrize("event", EVENTS)
def test_a_network_fault_a_trip_or_a_shorted_winding_is_no_sensor_fault(event):
    for seed in range(12):
        assert diagnosed(simulate_stator(seed, 3.5, (event, 1, (1.15, 3)[seed % 2]))) == []


def test_an_earth_fault_that_protection_clears_is_no_wrong_gain_even_without_the_currents():
    block, _ = simulate_generator(1, 2, [], [Disturbance("one-phase-dip", 1.004, 1.154, 0.2)])
    assert diagnosed(block.only(SENSORS[:3])) == []


def test_a_lasting_unbalance_of_the_network_is_not_learned_into_a_wrong_gain():
    assert diagnosed(simulate_generator(1, 60, [], [Disturbance("one-phase-dip", 2, 60, 0.12)])[0]) == []


def test_a_mismatch_from_the_start_is_the_baseline_and_a_reversed_sensor_is_not():
    block = simulate_generator(2, 2)[0].only(SENSORS[3:6])
    mismatched = with_fault(block, SensorFault("stator_a_amps", 0, 9, 0.8, kind="gain"))
    assert diagnosed(mismatched) == []
    assert diagnosed(with_fault(mismatched, SensorFault("stator_c_amps", 1, 9))) == [
        ("raised", "stator_c_amps", "offset")
    ]
    assert diagnosed(with_fault(block, SensorFault("stator_a_amps", 0, 9, kind="reversed"))) == [
        ("raised", "stator_a_amps", "reversed")
    ]


def test_a_wrong_gain_does_not_clear_just_because_the_machine_stops():
    fault, stop = SensorFault("stator_a_amps", 1, 9, 0.8, kind="gain"), Disturbance("stop", 2, 4)
    assert diagnosed(simulate_generator(3, 6, [fault], [stop])[0]) == [("raised", "stator_a_amps", "gain")]


def test_a_fault_that_changes_its_kind_is_revised_and_one_on_another_sensor_is_new():
    block = with_fault(simulate_generator(4, 4)[0], SensorFault("stator_a_amps", 1, 9))
    for channel, status in (("stator_a_amps", "revised"), ("stator_b_amps", "raised")):
        assert diagnosed(with_fault(block, SensorFault(channel, 2, 9, kind="dead"))) == [
            ("raised", "stator_a_amps", "offset"),
            (status, channel, "dead"),
        ]


def test_a_pattern_unlike_every_class_is_unknown():
    block, _ = simulate_generator(5, 4)
    block.values[1000:, 4] += np.random.default_rng(0).normal(0, 200, 3000)
    (event,) = events_of(block)
    assert (event.data.channel, event.data.evidence["fault"]) == ("stator_amps", "unknown")
    assert event.data.after == pytest.approx(200, rel=0.2) and seconds(event.data.onset) == pytest.approx(
        1, abs=0.02
    )


@pytest.mark.parametrize(
    "fault", [SensorFault("stator_amps", 1, 4), SensorFault("stator_b_amps", 1, 4, kind="dead")]
)
def test_an_accepted_fault_is_not_raised_again(fault):
    block, watching = simulate_generator(6, 4, [fault])[0], monitor()
    (raised,) = watching.take(block[:1500])
    (settled,) = watching.accept(raised.data.finding, int(block.times[1500]))
    assert settled.data.status == "settled" and watching.take(block[1500:]) == []
    assert watching.accept(raised.data.finding, int(block.times[-1])) == []


def test_a_sensor_whose_gain_was_accepted_is_still_reported_when_it_dies():
    block, watching = (
        simulate_generator(6, 4, [SensorFault("stator_b_amps", 1, 4, 0.8, kind="gain")])[0],
        monitor(),
    )
    block.values[3000:, block.channels.index("stator_b_amps")] = 0.0
    (raised,) = watching.take(block[:2000])
    watching.accept(raised.data.finding, int(block.times[2000]))
    (event,) = watching.take(block[2000:])
    assert (event.data.status, event.data.evidence["fault"]) == ("raised", "dead")


def test_the_status_names_a_sensor_that_has_never_moved():
    watching = monitor()
    assert watching.take(stuck(simulate_generator(7, 2)[0], ["stator_b_amps"], 0)) == []
    assert watching.status().detail.endswith("cannot watch stator_b_amps, whose value has never changed")


def test_the_status_says_when_the_sample_rate_is_too_low():
    watching = monitor()
    assert watching.take(simulate_generator(0, 3, [SensorFault("stator_a_volts", 1, 2)])[0][::4]) == []
    assert watching.status()[:2] == ("lacking", "needs its signals at 1 kHz or faster")


@pytest.mark.parametrize("noise_amps", [1, 3])
def test_a_slow_start_with_small_zero_errors_is_no_finding(noise_amps):
    times_s = np.arange(20_000) / 1000
    amps = (
        50
        * np.maximum(times_s - 3, 0)[:, None]
        * np.cos(2 * np.pi * (50 * times_s[:, None] - np.arange(3) / 3))
    )
    for seed in range(8):
        rng = np.random.default_rng(seed)
        values = amps + rng.normal(0, 1.5, 3) + rng.normal(0, noise_amps, amps.shape)
        assert diagnosed(Block(np.arange(1, 20_001) * 1000, SENSORS[3:6], values)) == []


def test_a_slowly_drifting_rotor_gain_is_not_learned_as_noise():
    fault = SensorFault("rotor_b_amps", 2, 40, 0.7, drift=True, kind="gain")
    found = diagnosed(with_fault(simulate_generator(1, 40, wind_ms=12)[0], fault))
    assert {event[1:] for event in found} == {("rotor_b_amps", "gain")}


@pytest.mark.parametrize("burst", [7, 23, 300])
def test_a_loose_contact_is_reported_and_does_not_flap(burst):
    block, _ = simulate_generator(2, 12)
    is_open = np.arange(10_000) // burst % 3 == 0
    block.values[2000:, 4][is_open] = 0
    assert 1 <= [status for status, *_ in diagnosed(block)].count("raised") <= 2


def test_a_phase_error_is_unknown_and_not_a_real_unbalance():
    block, _ = simulate_generator(3, 4)
    block.values[2000:, 4] = block.values[1999:-1, 4]
    assert diagnosed(block) == [("raised", "stator_amps", "unknown")]


def test_a_fault_that_a_larger_one_hid_is_its_own_finding():
    faults = [SensorFault("stator_a_amps", 1, 3, kind="dead"), SensorFault("stator_b_amps", 2, 5)]
    assert diagnosed(simulate_generator(4, 6, faults)[0]) == [
        (status, fault.channel, fault.kind) for fault in faults for status in ("raised", "cleared")
    ]
