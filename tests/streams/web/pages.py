"""What the browser tests look for on a page."""

from tests.harness.browser import emulate
from tests.harness.data import HOSTILE
from tests.harness.processes import wait_for


def shows(browser, words):
    return wait_for(lambda: words in browser.execute_script("return document.body.innerText"), repr(words))


def count(browser, selector):
    return browser.execute_script("return document.querySelectorAll(arguments[0]).length", selector)


def check_page(browser):
    """Check that the page escapes names, logs no errors, fits a phone's width, and has a dark and a light theme."""
    shows(browser, HOSTILE)
    assert count(browser, "img") == 0
    assert browser.get_log("browser") == []
    backgrounds = set()
    for width, scheme in ((360, "dark"), (1200, "light")):
        emulate(browser, width, scheme=scheme)
        assert browser.execute_script("return document.documentElement.scrollWidth") <= width
        backgrounds.add(browser.execute_script("return getComputedStyle(document.body).backgroundColor"))
    assert len(backgrounds) == 2
