"""A controller's and a driver's pages in headless Chromium, with the real stages behind them."""

import time
from contextlib import contextmanager

import pytest

from benchmarks.rigs.cluster import wait_for
from streams.console.access import OPERATORS_VARIABLE, open_access
from streams.console.in_process import LiveView
from streams.run_folder import RunFolder
from streams.sinks.provenance import provenance
from tests.support.console import Page, call, chromium, served
from tests.support.tower import SITE, Airport, orders_of

TOKEN = "ana-0123456789abcdef"
_COUNT_TONES = """
    window.tones = [];
    const start = OscillatorNode.prototype.start;
    OscillatorNode.prototype.start = function (...all) {
        tones.push(this.frequency.value);
        start.apply(this, all);
    };
"""
GREEN, RED = [53, 224, 107, 255], [255, 48, 48, 255]


@pytest.fixture(scope="module")
def browser():
    with chromium() as session:
        yield session


@contextmanager
def tower(folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(OPERATORS_VARIABLE, f"Ana:control:{TOKEN}")
        patch.setattr("streams.console.in_process._FAREWELL_S", 0)
        access = open_access("127.0.0.1", 0)
        with LiveView(SITE, access, 1, folder) as view:
            view.playback.paused = True  # so that the page does not count the test's own pauses
            yield Airport(view.write, orders_of(view)), access.url, view.playback


def show(page, airport, seconds=1):
    airport.step(seconds)
    page.wait("#clock", time.strftime("%H:%M:%S", time.gmtime(airport.time_us // 10**6)))


def select(page, callsign):
    page.type("#find", f"{callsign}\n")
    page.wait("#flight-name", callsign)


def give(page, expected="No conflict"):
    page.wait("#cautions", expected)
    page.click("#give")
    page.wait("#flight-text", ": sent")


def label(page, callsign):
    return page.run(
        f"draw(); return traffic.marks.find((it) => it.target.callsign === '{callsign}').fullLines"
    )


def pixel(page, x_m, y_m):
    return page.run(
        f"draw?.(); const [x, y] = view.toScreen({x_m}, {-y_m}).map((it) => it * devicePixelRatio);"
        "const copy = new OffscreenCanvas(1, 1).getContext('2d');"
        "copy.drawImage(document.getElementById('traffic'), -Math.floor(x), -Math.floor(y));"
        "return [...copy.getImageData(0, 0, 1, 1).data]"
    )


def clear_both_to_taxi(page, airport):
    assert label(page, "OUT1")[:2] == ["OUT1", "A320/M R09 S16"]
    select(page, "OUT1")
    page.wait("#flight-text", "OUT1 to runway 09 via A A1")
    page.click("#kinds [value=taxi]")
    page.wait("#cautions", "Limit: holding point A1")

    page.type("#clearance [name=route]", "A Z9")
    page.wait("#cautions", "Z9")
    page.click("#pick")
    page.pointer_at(*page.run("return view.toScreen(-300, -310)")).click().perform()  # on taxilane L
    page.wait("#cautions", "Limit: holding point A1")
    assert max(page.run("return form.trial.path_y_m")) == pytest.approx(310, abs=5)
    page.type("#clearance [name=route]", "A A1 holding point A1")
    give(page)

    select(page, "OUT2")  # the first clearance is not in force yet, and counts all the same
    page.click("#kinds [value=taxi]")
    page.wait("#cautions", "they would meet head-on")
    assert not page.browser.find_element("id", "give").is_enabled()
    page.click("#despite")
    give(page, "CONFLICT")
    show(page, airport, 4)
    page.wait("#flight-text", "taxi via A A4 holding point A4, by Ana")
    assert pixel(page, -800, 200) == pixel(page, 350, 200) == GREEN and pixel(page, -200, 200) != GREEN
    assert pixel(page, 1450, 95) == RED


def follow_the_first_option(page, airport):
    airport.until(lambda: [it for it in airport.made.records.get("Advice", ()) if it["kind"][:5] == "taxi_"])
    advice = [it for it in airport.made.records["Advice"] if it["kind"][:5] == "taxi_"][-1]
    alarm = next(it for it in airport.made.alarms if it.alarm_id == advice["advice_id"])
    show(page, airport)
    page.wait("#alarms .option", "1. ")
    best = [it for it in airport.made.records["Advice"] if it["advice_id"] == alarm.alarm_id][-1]["options"][
        0
    ]
    assert page.text("#alarms .option").split("\n")[:2] == [f"1. {best['text']}", f"+{best['delay_s']:.0f} s"]
    page.click("#alarms .option button")
    wait_for(lambda: page.text(".option button:disabled"), "its echo")
    airport.step()
    given = airport.made.records["Clearance"][2:]
    assert [(it["route"], it["operator"]) for it in given] == [
        (it["route"], "Ana") for it in best["clearances"]
    ]
    airport.until(
        lambda: (
            [it for it in airport.made.alarms if it.alarm_id == alarm.alarm_id][-1].state.name == "CLEARED"
        )
    )


def see_the_runway_conflict_first(page, airport):
    show(page, airport)
    select(page, "FINAL3")
    page.click("#kinds [value=land]")
    give(page)
    show(page, airport, 3)
    assert label(page, "FINAL3")[1] == "A333/H R09 S3" and "LAND 09" in label(page, "FINAL3")
    select(page, "FIRE4")
    page.click("#kinds [value=cross]")
    page.wait("#cautions", "while FINAL3 is cleared to land on runway 09")
    page.click("#fit")
    page.click("#drop")

    airport.until(lambda: airport.raised("runway_incursion"))
    show(page, airport, 2)
    page.wait("#alarms", "FINAL3 goes around")
    assert "► GO AROUND" in label(page, "FINAL3")
    select(page, "FINAL3")
    page.click("#flight-text button")
    give(page)
    show(page, airport, 3)
    page.wait("#flight-text", "It holds no clearance")
    assert [it["clearance"] for it in airport.made.records["Clearance"][-2:]] == ["land", "cancel"]


def test_a_controller_clears_is_warned_follows_advice_and_finds_it_all_in_review(browser, tmp_path):
    with tower(tmp_path) as (airport, url, _):
        page = Page(browser, f"{url}#token={TOKEN}")
        show(page, airport, 6)
        clear_both_to_taxi(page, airport)
        follow_the_first_option(page, airport)
        see_the_runway_conflict_first(page, airport)
        assert not page.problems()

    RunFolder(tmp_path).write(SITE, airport.simulation, provenance(SITE, []), feed=airport.fed)
    alarm = airport.raised("clearance_conflict")[0]
    advice = next(it for it in airport.made.records["Advice"] if it["advice_id"] == alarm.alarm_id)
    moment = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(advice["time"] // 10**6))
    with served("review", tmp_path) as (_, url):
        page = Page(browser, url.replace("#", f"?time={moment}&track={alarm.track_ids[0]}#"))
        page.wait("#alarms .option", "1. ")
        page.wait("#flight-text", "by Ana")
        assert label(page, "OUT1")[1] == "A320/M R09 S16" and pixel(page, 1450, 95) == RED
        page.click("#alarms .card.information b")
        page.wait("#evidence", "OUT1 held these clearances: taxi via A A1 holding point A1")
        assert not any(map(page.text, ("#kinds", "#flight button", ".option button")))
        assert call(url, "api/clearances", {"clearance": "land"}, url.split("=")[-1])[0] in (404, 405)
        assert not page.problems()
        page = Page(browser, browser.find_element("id", "mobile-link").get_attribute("href"), "mobile.js")
        page.wait("#status", "REVIEW")
        page.wait("#alerts", alarm.text)


def test_a_drivers_map_sounds_its_alarm_says_when_it_is_stale_and_gives_no_order(browser, tmp_path):
    with tower(tmp_path) as (airport, url, playback):
        page = Page(browser, f"{url}#token={TOKEN}")
        show(page, airport, 6)
        taxi = {"clearance": "taxi", "callsign": "FIRE4", "route": "C holding point C"}
        for clearance in (taxi, {"clearance": "land", "callsign": "FINAL3", "runway": "09"}):
            assert call(url, "api/clearances", clearance, TOKEN)[0] == 200
        select(page, "FIRE4")
        link = browser.find_element("id", "mobile-link")
        wait_for(lambda: "#token=" in link.get_attribute("href"), "the key")
        address = link.get_attribute("href")
        key = address.split("#token=")[1]
        assert TOKEN not in address and call(url, "api/clearances", taxi, key)[0] == 401

        browser.switch_to.new_window("tab")
        phone = {"width": 390, "height": 760, "deviceScaleFactor": 2, "mobile": True}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
        page = Page(browser, address, "mobile.js")
        airport.step(4)
        page.wait("#limit", "Stop in 30 m")
        assert page.run("return document.documentElement.scrollWidth") == 390
        assert pixel(page, -800, -105) == GREEN and pixel(page, -810, -95) == RED
        page.run(_COUNT_TONES)
        page.click("#sound")
        page.wait("#sound", "Sound is on")
        assert 960 not in page.run("return tones")

        airport.until(lambda: airport.raised("runway_incursion"))
        airport.step(2)
        page.wait("#alerts", "FINAL3 is")
        wait_for(lambda: page.run("return tones").count(960) >= 2, "the alarm, repeated")
        assert "FINAL3" in page.run("return shown.last.guidance.traffic.map((it) => it.callsign)")
        page.click("#silence")

        playback.paused = False
        page.wait("#banner", "NO DATA for")
        assert page.text("#limit") == "Do not rely on this map"
        wait_for(lambda: page.run("return tones")[-1] == 330, "the tone for stale data")
        playback.paused = True
        assert not page.problems()
    page.wait("#banner", "NO CONNECTION")
