"""`python -m tests.release.record COMMIT` records the checked-out code as a release. A recording never changes."""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from connectors.contract.samples import Block
from connectors.files.writer import write_csv
from connectors.simulators.generator import SensorFault, simulate_generator
from connectors.simulators.rig import simulate_rig
from streams.monitors.findings import is_open
from streams.monitors.registry import MONITORS
from tests.chaos.farm import SlicedFarm
from tests.harness.brokers import any_broker
from tests.harness.data import eventful_farm
from tests.harness.processes import ROOT, gustline
from tests.harness.site import Site
from tests.release.interface import describe
from tests.release.samples import FARM_NAME, PARTITIONS, metrics_of, write_records


def faulty_farm():
    """Samples that end while each monitor of the first stage is trained and has a finding open."""
    slow = eventful_farm(2, 55)
    frozen = slow["T01"].values.copy()
    frozen[-20:, slow["T01"].channels.index("gear_oil_temp_c")] = 55.0
    fast = SlicedFarm(0, 204, 0, with_fast=True).fast(0, 202)
    return {
        "condition": slow["T00"],
        "quality": Block(slow["T01"].times, slow["T01"].channels, frozen),
        "control": fast["control"][: 36 * 450],
        "structure": fast["structure"],
        "generator": simulate_generator(2, 4, [SensorFault("rotor_b_amps", 2, 3)])[0][:2500],
        "actuator": simulate_rig(2, np.repeat([0, 0.5], 6000))[:9000],
    }


def record_topics(site, farm, release):
    worker = site.start_worker().ready()
    site.feed(farm)
    latest = {finding["finding"]: finding for finding in site.findings()}
    with_findings = {finding["monitor"] for finding in latest.values() if is_open(finding["status"])}
    assert with_findings == {monitor.name for monitor in MONITORS}, with_findings
    metrics = metrics_of(site, worker)
    assert worker.stop() == 0
    for topic in ("checkpoints", "status"):
        compacted = {record.key: record for record in site.records(topic)}
        write_records(release / f"{topic}.json.gz", [r for r in compacted.values() if r.value is not None])
    write_records(release / "events.json.gz", site.records("events"))
    write_records(release / "states.json.gz", site.records("states")[::20])
    return metrics


def record_models(farm, folder, release):
    write_csv(folder / "loads.csv", "T01", farm["structure"][: 80 * 3600])
    gustline("train", "structure", folder / "loads.csv", "--out", release / "structure.model")
    shutil.copy(ROOT / "streams" / "monitors" / "generator" / "default.model", release / "generator.model")


def main(commit):
    release, farm = Path(__file__).with_name(commit), faulty_farm()
    release.mkdir()
    with tempfile.TemporaryDirectory() as name, any_broker(folder := Path(name)) as address:
        record_models(farm, folder, release)
        with Site(address, folder, top=FARM_NAME, kafka=PARTITIONS) as site:
            metrics = record_topics(site, farm, release)
    for name, things in (("interface", describe()), ("metrics", metrics)):
        lines = (f"{json.dumps(thing)}: {json.dumps(properties)}" for thing, properties in things.items())
        (release / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(sys.argv[1])
