"""The folders of recorded releases, and the form in which they hold Kafka records."""

import base64
import gzip
import json
import time
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
FARM_NAME = 'name = "release"'
PARTITIONS = "partitions = 2"


def write_records(path, records):
    listed = [
        {
            "partition": record.partition,
            "key": record.key.decode(),
            "value": base64.b64encode(record.value).decode(),
        }
        for record in records
    ]
    path.write_bytes(gzip.compress(json.dumps(listed).encode(), mtime=0))


def read_records(release, topic):
    """Each record as the keyword arguments of a producer's `send`."""
    listed = json.loads(gzip.decompress((release / f"{topic}.json.gz").read_bytes()))
    return [own | {"key": own["key"].encode(), "value": base64.b64decode(own["value"])} for own in listed]


def metrics_of(site, worker):
    """The type and the label names of each metric. A turbine that fell silent long ago gives that gauge a series."""
    row = {"turbine": "silent", "time": "2026-03-01T12:00:00Z", "values": {"power_kw": 1}}
    site.send(
        [
            {
                "key": b"silent",
                "value": json.dumps(row).encode(),
                "timestamp_ms": int(time.time() - 7200) * 1000,
            }
        ]
    )
    site.catch_up()
    return {
        f"metric {family.name}": {
            "type": family.type,
            "labels": sorted({label for sample in family.samples for label in sample.labels}),
        }
        for family in text_string_to_metric_families(worker.get("/metrics")[1])
        if family.name.startswith("gustline_")
    }
