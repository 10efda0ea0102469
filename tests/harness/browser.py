"""A headless browser for the tests of the web pages."""

import contextlib
import os

from selenium import webdriver
from selenium.webdriver.chrome.service import Service

from tests.harness.monitoring import program


@contextlib.contextmanager
def chromium():
    """Yield a headless Chromium that resolves no host name, so that it can reach nothing but loopback."""
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium", "chromium-browser", "google-chrome")
    for argument in (
        "--headless",
        "--no-proxy-server",
        "--disable-background-networking",
        "--disable-dev-shm-usage",
    ):
        options.add_argument(argument)
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, Service(program("chromedriver"))) as browser:
        yield browser


def emulate(browser, width=1200, height=800, scheme="light"):
    """Set the browser's viewport, in CSS pixels, and its preferred colour scheme."""
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.execute_cdp_cmd(
        "Emulation.setEmulatedMedia", {"features": [{"name": "prefers-color-scheme", "value": scheme}]}
    )
