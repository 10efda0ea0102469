"""The trend pages and the forms of the live page, with a real worker and a real browser."""

import asyncio
import http.client
import json
from urllib.parse import urlencode

import pytest
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from connectors.contract.errors import UserError
from connectors.contract.notes import MAX_NOTE_LENGTH, NOTE_HEADER
from connectors.contract.samples import Block
from connectors.farm_file.farm import load_farm
from streams.web import follower
from tests.harness.data import HOSTILE, between_days, changed, less_power, neighbours
from tests.harness.processes import wait_for
from tests.harness.site import Site
from tests.streams.web.pages import check_page, count, shows

TOKEN = "correct horse battery stäple"
NOTE = "</textarea><img src=x onerror=f()> {kind} {{ 7 * 7 }} &amp;\nsecond line, 齿轮箱"
OIL, ODD_CHANNEL = "gear_oil_temp_c", 'gear_"><img src=x>&channel=#?_temp_c'


def faulty_farm():
    farm = neighbours(7, 70)
    for name in ("N00", "N02", "N03", "N04"):
        farm[name] = changed(farm[name], OIL, lambda oil: oil + 8, 45)
    farm["N01"] = changed(farm["N01"], "power_kw", less_power(8), 40)
    hot = farm.pop("N00")
    return farm | {HOSTILE: Block(hot.times, (*hot.channels[:-1], ODD_CHANNEL), hot.values)}


FARM = faulty_farm()


@pytest.fixture(scope="module")
def site(broker, tmp_path_factory):
    with Site(broker, tmp_path_factory.mktemp("actions")) as site:
        site.add_tables('[web]\nurl = "https://wind.example.org/gustline"\nhosts = ["Intranet"]\n')
        site.start_worker()
        site.feed(between_days(FARM, 0, 60))
        yield site
    site.delete_topics()


@pytest.fixture(scope="module")
def web(site):
    web = site.start("web", "--port", 0, env={"GUSTLINE_WEB_TOKEN": TOKEN})
    site.catch_up()
    wait_for(lambda: web.get("/")[1].count('class="badge warning"') == 11, "the five findings")
    return web


def last_event(site, turbine):
    return [finding for finding in site.findings() if finding["turbine"] == turbine][-1]


def request(web, path, form=None, **headers):
    """Return the status and the text of a GET, or of a POST of `form`. Redirections are not followed."""
    connection = http.client.HTTPConnection(web.address.removeprefix("http://"), timeout=90)
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    connection.request("POST" if form else "GET", path, form and urlencode(form), headers)
    response = connection.getresponse()
    return response.status, response.read().decode()


def click(browser, selector):
    """Click in one step, since the page may replace its elements at any time."""
    browser.execute_script("document.querySelector(arguments[0]).click()", selector)


def test_an_operator_follows_a_fault_to_its_trend_and_accepts_it_with_a_note(site, web, browser):
    browser.get(web.address)
    shows(browser, "Power in the same wind")
    check_page(browser)
    click(browser, ".overview tbody tr:first-child a:has(.warning)")
    shows(browser, "thermostatic valve")
    check_page(browser)
    click(browser, "a[href^='trend']")
    shows(browser, "measured and expected")
    assert count(browser, ".plot path.band") == 0  # No other turbine has a channel of this name.
    assert count(browser, ".shade.warning") == count(browser, ".plot") == 2
    check_page(browser)
    click(browser, ".marked a")

    shows(browser, "to 29 Feb 1980")
    browser.find_element(By.NAME, "note").send_keys(NOTE)
    site.feed(between_days(FARM, 60))
    shows(browser, "to 10 Mar 1980")
    browser.find_element(By.NAME, "token").send_keys("a guess\n")
    shows(browser, "The token is wrong")
    assert (browser.find_element(By.NAME, "note").get_property("value"), count(browser, "img")) == (NOTE, 0)
    assert last_event(site, HOSTILE)["status"] == "raised"
    browser.get_log("browser")

    browser.find_element(By.NAME, "token").send_keys(TOKEN + "\n")
    shows(browser, "An operator has accepted")
    shows(browser, NOTE)
    check_page(browser)
    assert count(browser, "form.action") == 0
    assert last_event(site, HOSTILE)["note"] == NOTE
    assert TOKEN not in web.text + browser.current_url + browser.page_source


def test_an_operator_resets_a_replaced_component(site, web, browser):
    browser.get(f"{web.address}/turbine?name=N02")
    Select(browser.find_element(By.NAME, "part")).select_by_visible_text("Gearbox (1)")
    browser.find_element(By.NAME, "note").send_keys(NOTE)
    browser.find_element(By.NAME, "token").send_keys(TOKEN + "\n")
    shows(browser, "A worker has carried out the reset.")
    shows(browser, "an operator has reset the channel")
    assert (last_event(site, "N02")["status"], last_event(site, "N02")["note"]) == ("settled", NOTE)
    click(browser, f"a[href$='{OIL}']")
    shows(browser, NOTE)
    assert (count(browser, "img"), count(browser, ".plot path.band")) == (0, 3)


def test_a_note_reaches_the_farm_stage_from_the_command_line(site, web):
    finding = last_event(site, "N01")
    assert "note" not in finding
    assert (
        "Note: Blades washed\\x1b"
        in site.run("accept", finding["finding"], "--note", "Blades washed\x1b").stdout
    )
    assert (finding["monitor"], last_event(site, "N01")["note"]) == ("performance", "Blades washed\x1b")


def test_a_program_sends_a_note_in_a_header_and_one_that_is_too_long_is_cut(site, web):
    command = json.dumps({"turbine": "N03", "accept": last_event(site, "N03")["finding"]}).encode()
    site.send([{"key": b"N03", "value": command, "headers": [(NOTE_HEADER, b"\xff" + b"x" * 5000)]}])
    assert last_event(site, "N03")["note"] == "\ufffd" + "x" * (MAX_NOTE_LENGTH - 2) + "…"


def test_a_form_that_is_refused_changes_nothing(site, web):
    form = {
        "id": last_event(site, "N04")["finding"],
        "turbine": "N04",
        "part": f"channel:{OIL}",
        "token": TOKEN,
    }
    refusals = [
        (403, "token is wrong", {"token": ""}, {}),
        (403, "another site", {}, {"Origin": "https://elsewhere.example"}),
        (403, "another site", {}, {"Origin": "null"}),
        (403, "another site", {}, {"Sec_Fetch_Site": "same-site", "Origin": web.address}),
        (403, "host name", {}, {"Host": "elsewhere.example", "Origin": "http://elsewhere.example"}),
        (400, "Shorten it", {"note": "x" * (MAX_NOTE_LENGTH + 1)}, {}),
        (404, "There is no", {"id": "absent", "turbine": "absent"}, {"Origin": "https://wind.example.org"}),
    ]
    for path in ("/accept", "/reset"):
        assert request(web, f"{path}?{urlencode(form)}")[0] == 405
        for status, words, fields, headers in refusals:
            answer = request(web, path, form | fields, **headers)
            assert (answer[0], words in answer[1]) == (status, True), answer
    for part in ("", "component:Tower", "channel:absent_temp_c", "monitor:"):
        assert request(web, "/reset", form | {"part": part})[0] == 400
    assert last_event(site, "N04")["status"] == "raised"
    assert request(web, "/accept", form)[0] == 303
    wait_for(lambda: "settled" in web.get(f"/finding?id={form['id']}")[1], "the page to show it")
    assert request(web, "/accept", form)[0] == 409


def test_the_host_is_checked_except_on_the_health_route(web):
    allowed = ("localhost:1", "127.0.0.1", "[::1]:8080", "wind.example.org", "INTRANET.:80")
    assert {request(web, "/", Host=host)[0] for host in allowed} == {200}
    foreign = ("elsewhere.example", "localhost.elsewhere.example", "127.0.0.1.elsewhere.example:80", "")
    assert {request(web, path, Host=host)[0] for host in foreign for path in ("/", "/live.js")} == {403}
    assert request(web, "/healthz", Host="elsewhere.example") == (200, "ok\n")


def test_without_a_token_the_page_only_reads_and_without_hosts_it_answers_to_any(site, tmp_path):
    (tmp_path / "farm.toml").write_text(site.config.read_text().partition("[web]")[0])
    options = "--broker", site.address, "--config", tmp_path / "farm.toml"
    web = site.start("web", "--port", 0, *options, options=False)
    wait_for(lambda: "Trends" in web.get("/turbine?name=N05")[1], "the page to read the topics")
    status, text = request(web, "/turbine?name=N05", Host="elsewhere.example")
    assert (status, 'method="post"' in text) == (200, False)
    assert request(web, "/reset", {"turbine": "N05", "part": f"channel:{OIL}", "token": ""})[0] == 404
    assert [web.get(f"/trend?turbine=N05&channel={name}&days=x")[0] for name in (OIL, "absent")] == [200, 404]


def test_a_short_token_is_refused_at_the_start(site):
    result = site.run("web", "--port", 0, env={"GUSTLINE_WEB_TOKEN": "secret"}, check=False)
    assert (result.returncode, "at least 16 characters" in result.stderr) == (2, True)


@pytest.mark.parametrize("line", ['url = "javascript:f()"', 'hosts = ["https://a"]', 'hosts = ["a:80"]'])
def test_a_wrong_address_in_the_farm_file_is_named(tmp_path, line):
    (tmp_path / "farm.toml").write_text(f"[web]\n{line}")
    with pytest.raises(UserError, match=f"web: {line.split()[0]} must be"):
        load_farm(tmp_path / "farm.toml")


def test_a_closed_finding_that_was_dropped_from_memory_is_read_again(site, web, monkeypatch):
    monkeypatch.setattr(follower, "_MAX_CLOSED_FINDINGS", 1)
    closed = [finding["finding"] for finding in site.findings() if finding["status"] == "settled"]

    async def recall():
        reader = follower.Follower(site.cluster, 10**6)
        following = asyncio.create_task(reader.run())
        while not reader.fleet:
            await asyncio.sleep(0.05)
        dropped = next(name for name in closed if name not in reader.fleet.histories)
        await reader.recall(dropped)
        following.cancel()
        return [event.data.status for event in reader.fleet.histories[dropped].history]

    assert asyncio.run(recall()) == ["raised", "settled"]
