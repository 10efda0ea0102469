"""The turbines' gauges in Prometheus's text format."""

from prometheus_client.parser import text_string_to_metric_families

from connectors.farm_file.farm import Farm
from streams.engine.farm_gauges import farm_gauges
from streams.engine.turbine_partition import TurbineEntry
from streams.monitors.registry import Monitors
from streams.pipeline.live_stream import LiveStream
from streams.pipeline.turbine_stream import TurbineStream
from tests.harness.data import eventful_farm


def test_any_name_stays_text_and_a_turbine_held_twice_has_each_series_once():
    name = 'a"} 1\nb\\n{ü'
    stream = TurbineStream(Monitors(Farm()), "scada", name)
    stream.offer_rows(eventful_farm(1, 55)["T00"], [])
    entry = TurbineEntry(
        LiveStream(stream), writer=None, statuses=stream.statuses("gustline.scada", 0)
    ).gauges()
    samples = [
        s
        for family in text_string_to_metric_families(farm_gauges([entry, entry]).decode())
        for s in family.samples
    ]
    assert {sample.labels["turbine"] for sample in samples} == {name}
    assert len({(sample.name, *sample.labels.items()) for sample in samples}) == len(samples)
    assert [sample.value for sample in samples if sample.name == "gustline_open_findings"] == [2]
