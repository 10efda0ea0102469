"""A class data sharing archive of Kafka's classes, which nearly halves the CPU time that a broker needs to start.

`make test` builds the archive by running this module. Java ignores an archive that was built from other jars or by
another Java, so a stale one costs only time.
"""

import os
import tempfile
from pathlib import Path

from tests.harness.brokers import Brokers
from tests.harness.data import eventful_farm
from tests.harness.processes import ROOT
from tests.harness.site import Site

ARCHIVE = ROOT / "build" / "kafka.jsa"


def use_class_archive():
    """Have every broker that this process or its children start load its classes from the archive, if it exists."""
    if ARCHIVE.exists():
        os.environ.setdefault("JDK_JAVA_OPTIONS", f'"-XX:SharedArchiveFile={ARCHIVE}"')


def build_class_archive():
    """Run a broker through some ordinary requests. As it stops, Java writes the classes that it has loaded."""
    ARCHIVE.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=ARCHIVE.parent) as name:
        folder = Path(name)
        draft = folder / ARCHIVE.name
        os.environ["JDK_JAVA_OPTIONS"] = f'"-XX:ArchiveClassesAtExit={draft}"'
        with Brokers(folder, 1) as brokers, Site(brokers.address, folder) as site:
            site.feed(eventful_farm(1, 1))
            site.farm_status()
            site.records("scada")
            brokers.nodes[0].stop()
        draft.replace(ARCHIVE)


if __name__ == "__main__":
    build_class_archive()
