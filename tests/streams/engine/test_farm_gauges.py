"""The turbines' gauges in Prometheus's text format."""

import msgspec
from prometheus_client.parser import text_string_to_metric_families

from connectors.farm_file.farm import Farm
from streams.engine.farm_gauges import farm_gauges
from streams.engine.partition import TurbineGauges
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


def test_each_open_finding_has_one_series_with_its_sentence_which_is_cut_if_it_is_long():
    stream = TurbineStream(Monitors(Farm()), "scada", "T")
    stream.offer_rows(eventful_farm(1, 55)["T00"], [])
    (event,) = stream.ledger.open.values()
    wordy = msgspec.structs.replace(event.data, finding="other", revision=7, summary='"\n' * 500)
    text = farm_gauges([TurbineGauges("T", [], [event.data, wordy])], ["gustline_finding_revision"]).decode()
    ((usual, cut),) = (family.samples for family in text_string_to_metric_families(text))
    assert (usual.labels["finding"], usual.labels["summary"]) == (event.data.finding, event.data.summary)
    assert (cut.value, len(cut.labels["summary"]), cut.labels["summary"][-1]) == (7, 300, "…")
