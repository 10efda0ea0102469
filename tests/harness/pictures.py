"""Makes the pictures in docs/pictures: a finding of each monitor, and the fleet and a trend of EDP's turbines.

Run `python -m tests.harness.pictures` after a change to the report's look. It needs Chromium and EDP's data.
"""

import tempfile
from pathlib import Path

import numpy as np
from selenium.webdriver.common.by import By
from selenium.webdriver.remote.webdriver import WebDriver

from connectors.contract.samples import Block
from connectors.contract.times import DAY, SECOND
from connectors.farm_file.farm import Farm
from connectors.simulators.farm import START, simulate_farm, with_power_loss
from connectors.simulators.generator import SensorFault, simulate_generator
from connectors.simulators.rig import simulate_rigs
from connectors.simulators.structure import simulate_structures
from streams.monitors.registry import Monitors
from streams.pipeline.replay import replay
from streams.web.reports import replay_report
from tests.harness.browser import chromium, emulate
from tests.harness.processes import ROOT, gustline, shared_data

FOLDER = ROOT / "docs" / "pictures"
_EVIDENCE_ONLY = "<style>.advice, .when, figure:has(~ .when) { display: none }</style>"
"""Hides a finding's advice and its course up to today, because a monitor's page explains the evidence."""


def faulty_farms() -> dict[str, dict[str, Block]]:
    """Simulate a farm for each monitor, with one fault that this monitor should find."""
    scada = simulate_farm(turbines=3, days=60, step_s=600, seed=0)
    hot_oil, retuned, healthy = scada.turbines.values()
    turbines = {
        "condition": hot_oil,
        "control": retuned,
        "structure": simulate_structures(turbines=1, days=5, rate_hz=1, seed=1).turbines["T01"][
            : 4 * DAY // SECOND
        ],
        "generator": simulate_generator(0, 3, [SensorFault("stator_b_amps", 2, 10, 0.8, kind="gain")])[0],
        "actuator": simulate_rigs(turbines=1, seconds=60, seed=0).turbines["T01"],
        "quality": with_stuck_sensor(healthy, "gear_oil_temp_c"),
    }
    group = with_power_loss(scada, "T04", "T03", START + 40 * DAY, 8.0).turbines
    return {monitor: {"T01": block} for monitor, block in turbines.items()} | {"performance": group}


def with_stuck_sensor(block: Block, channel: str) -> Block:
    """Hold a channel at one reading from a moment of production onwards."""
    producing = np.flatnonzero(block.values[:, block.channels.index("power_kw")] > 500)
    first, column = producing[len(producing) // 2], block.channels.index(channel)
    values = block.values.copy()
    values[first:, column] = values[first, column]
    return Block(block.times, block.channels, values)


def save(browser: WebDriver, report: Path, selector: str, name: str, width: int) -> None:
    """Save a screenshot of the part of a report that an XPath selects."""
    emulate(browser, width=width, height=2400)
    browser.get(report.as_uri())
    browser.execute_script("document.querySelectorAll('details').forEach((list) => list.open = true)")
    picture = browser.find_element(By.XPATH, selector).screenshot_as_png
    (FOLDER / f"{name}.png").write_bytes(picture)
    print(f"{name}.png: {len(picture) // 1000} kB", flush=True)


def main() -> None:
    """Replay each farm, open its report, and save screenshots of it."""
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        report = Path(folder) / "report.html"
        gustline("analyze", *sorted(shared_data("edp-2y").glob("T*")), "--report", report)
        save(browser, report, "//table[@class='overview']", "fleet", 1200)
        trend = "//section[starts-with(h2, 'T06')]/details[starts-with(summary, 'Generator phase 1')]/figure"
        save(browser, report, trend, "trend", 1000)
        for monitor, turbines in faulty_farms().items():
            result = replay(Monitors(Farm()), turbines)
            (finding,) = {event.data.finding for event in result.events() if event.data.monitor == monitor}
            text = replay_report("Simulated farm", [], result) + _EVIDENCE_ONLY
            report.write_text(text, encoding="utf-8")
            save(browser, report, f"//*[@id='f{finding}']", monitor, 860)


if __name__ == "__main__":
    main()
