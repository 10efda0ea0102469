"""What other programs rely on, checked with their tools."""

import json
import sys

import jsonschema
import pytest
from cloudevents.core.bindings.kafka import KafkaMessage, from_kafka_event

from tests.harness.data import eventful_farm
from tests.harness.generated import generated
from tests.harness.processes import ROOT
from tests.harness.site import Service


def validator(name):
    return jsonschema.Draft202012Validator(
        json.loads((ROOT / "docs" / "api" / f"{name}.schema.json").read_text())
    )


def test_generated_files_are_current():
    assert [path.name for path, text in generated().items() if path.read_text() != text] == [], (
        "run `make generated`"
    )


def test_real_messages_fit_the_schemas_the_sdk_and_the_example_consumer(site, tmp_path):
    site.start_worker()
    site.feed(eventful_farm(2, 100))
    site.catch_up()
    for topic, name in (("scada", "row"), ("events", "event"), ("states", "interval"), ("status", "status")):
        messages, schema = [json.loads(record.value) for record in site.records(topic)], validator(name)
        assert messages
        assert [error.message for message in messages for error in schema.iter_errors(message)] == []
        with pytest.raises(jsonschema.ValidationError):
            schema.validate({"turbine": 7})

    records = site.records("events")
    for record in records:
        event, own = (
            from_kafka_event(KafkaMessage(dict(record.headers), record.key, record.value)),
            json.loads(record.value),
        )
        assert (event.get_id(), event.get_subject(), event.get_data()) == (
            own["id"],
            own["subject"],
            own["data"],
        )

    last = json.dumps(json.loads(records[0].value) | {"id": "last"}).encode()
    site.send([{"value": value, "partition": 0} for value in (*(r.value for r in records), last)], "events")
    command = [sys.executable, ROOT / "examples" / "consumer.py", site.address, site.cluster.topic("events")]
    consumer = Service(command, tmp_path / "consumer.log")
    try:
        ids = [line.split()[0] for line in consumer.says("last").text.splitlines()]
    finally:
        consumer.kill()
    assert sorted(ids) == sorted({json.loads(record.value)["id"] for record in records} | {"last"})
