"""The live page and the reports, in a real browser."""

import pytest
from selenium.webdriver import ActionChains, Keys

from connectors.files.writer import write_csv
from tests.harness.brokers import Brokers
from tests.harness.data import HOSTILE, days_of, eventful_farm
from tests.harness.processes import gustline, wait_for
from tests.harness.site import Site
from tests.streams.web.pages import check_page, count, shows

FARM = dict(zip((HOSTILE, "A quiet one"), eventful_farm(2, 58).values(), strict=True))


def tab_to(browser, words):
    for _ in range(20):
        ActionChains(browser).send_keys(Keys.TAB).perform()
        if words in browser.execute_script("return document.activeElement.text || ''"):
            return
    pytest.fail(f"the keyboard does not reach {words!r}")


def test_the_page_follows_a_fault_live_by_keyboard_and_says_when_kafka_is_lost(browser, tmp_path):
    with Brokers(tmp_path, 1) as brokers, Site(brokers.address, tmp_path) as site:
        site.start_worker()
        web = site.start("web", "--port", 0)
        browser.get(web.address)
        shows(browser, "No turbine has reported yet")
        site.send([{"value": b"not an event", "key": b"x"}], "events")
        site.feed(days_of(FARM, 0, 44))
        wait_for(lambda: count(browser, "tbody .healthy") == 2, "two healthy turbines")
        tab_to(browser, HOSTILE)
        site.feed({HOSTILE: FARM[HOSTILE][44 * 4 :]})
        shows(browser, "Gear oil has run")
        check_page(browser)

        ActionChains(browser).send_keys(Keys.ENTER).perform()
        shows(browser, "Control mode")
        check_page(browser)
        tab_to(browser, "Gear oil")
        ActionChains(browser).send_keys(Keys.ENTER).perform()
        shows(browser, "History")
        assert count(browser, ".shade.warning") == count(browser, ".rule.onset") == 1
        check_page(browser)
        assert web.get("/turbine?name=absent")[0] == 404

        brokers.kill()
        shows(browser, "Kafka has been unreachable")
        shows(browser, "Gear oil has run")
        brokers.start()
        wait_for(lambda: count(browser, "main .banner") == 0, "Kafka's return")
        assert (web.stop(), "Traceback" in web.text) == (0, False)
        shows(browser, "server does not answer")
        browser.get("about:blank")
        browser.get_log("browser")


@pytest.mark.parametrize("command", ["analyze", "history"])
def test_a_report_is_one_file_with_a_picture_and_with_what_was_healthy(browser, tmp_path, command):
    write_csv(tmp_path / "a.csv", HOSTILE, FARM[HOSTILE])
    write_csv(tmp_path / "b.csv", "A quiet one", FARM["A quiet one"][: 44 * 4])
    gustline(command, tmp_path / "a.csv", tmp_path / "b.csv", "--report", tmp_path / "report.html")
    browser.get((tmp_path / "report.html").as_uri())
    check_page(browser)
    shows(browser, "healthy" if command == "analyze" else "shows no change")
    assert count(browser, ".plot:has(.rule.onset) path.dots") == 1
    if command == "analyze":
        assert count(browser, ".overview .warning") == count(browser, "article .shade") == 1
        shows(browser, "What to inspect")
    assert count(browser, "script, [src], link:not([href^='data:']), a:not([href^='#'])") == 0
    assert str(tmp_path) not in browser.page_source
