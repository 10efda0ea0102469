"""The generator monitor beside the quality monitor, and in a worker."""

import json

import pytest

from benchmarks.generator_real import (
    events_of,
)
from connectors.contract.events import Event
from connectors.farm_file.farm import Farm
from connectors.simulators.generator import (
    PAPER_SCENARIO,
    simulate_generator,
)
from detectors.ensemble import SENSORS
from streams.monitors.registry import Monitors
from streams.pipeline.turbine_stream import TurbineStream
from tests.streams.monitors.test_generator import stuck


def through_the_pipeline(block, size):
    stream, outputs = TurbineStream(Monitors(Farm()), "generator", "T01"), []
    for first in range(0, len(block), size):
        stream.offer_rows(block[first : first + size], outputs)
    events = [output.data for output in outputs + stream.catch_up() if isinstance(output, Event)]
    return [(event.monitor, event.status, event.channel) for event in events], events


@pytest.mark.parametrize("size", [70, 10_000])
@pytest.mark.parametrize("channel", SENSORS[::4])
def test_a_stuck_sensor_is_one_finding_and_quality_does_not_repeat_it(channel, size):
    block = stuck(simulate_generator(7, 5, wind_ms=7.5)[0], [channel], 1003, 3000)
    outline, events = through_the_pipeline(block, size)
    assert outline == [("generator", "raised", channel), ("generator", "cleared", channel)]
    assert events[0].evidence["fault"] == "dead" and "stuck at" in events[0].summary


def test_quality_still_reports_a_stuck_sensor_that_this_monitor_cannot_see():
    block = stuck(simulate_generator(7, 3)[0], ["stator_a_volts"], 1000).only(
        ("stator_a_volts", "stator_a_amps")
    )
    assert through_the_pipeline(block, 500)[0] == [("quality", "raised", "stator_a_volts")]


def test_the_worker_publishes_what_analyze_finds(site):
    turbines = {"T01": simulate_generator(1, 22, PAPER_SCENARIO)[0]}
    site.feed({"T01": turbines["T01"][:11_500]})
    first = site.start_worker().ready()
    site.catch_up()
    first.kill()
    site.feed({"T01": turbines["T01"][11_500:]})
    site.start_worker().ready()
    site.catch_up()
    assert [json.loads(record.value)["id"] for record in site.records("events")] == [
        e.id for e in events_of(turbines["T01"])
    ]
