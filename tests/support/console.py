"""A headless browser, and a console to point it at."""

import json
import os
import shutil
import subprocess
import time
import urllib.error
import urllib.request
from contextlib import contextmanager

from selenium import webdriver
from selenium.webdriver import ActionChains

from benchmarks.rigs.checkout import AIRSIDE, ROOT

_FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    " disable-sync disable-dev-shm-usage no-proxy-server window-size=1600,1000"
)
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@contextmanager
def chromium():
    """Both programs are named, or Selenium would try to download them."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    driver = shutil.which("chromedriver")
    assert browser and driver, "the page's tests need chromium and chromedriver: run make system-packages"
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    for flag in _FLAGS.split() + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        session.set_script_timeout(120)
        yield session


class Page:
    def __init__(self, browser, url, script="main.js"):
        self.browser, self._script = browser, script
        browser.get("about:blank")
        browser.get_log("browser")
        browser.get(url)
        browser.execute_cdp_cmd("Performance.enable", {})

    def run(self, body):
        """The result of an async function's body, which can see what the page's script exports."""
        function = f"async ({{shown, traffic, view, draw, form}}) => {{ {body} }}"
        return self.browser.execute_script(f"return import('./{self._script}').then({function})")

    def text(self, selector):
        script = (
            "const e = document.querySelector(arguments[0]); return e?.checkVisibility() ? e.innerText : ''"
        )
        return self.browser.execute_script(script, selector)

    def wait(self, selector, words, meanwhile=lambda: None, timeout_s=90):
        deadline_s = time.monotonic() + timeout_s
        while words not in self.text(selector):
            assert time.monotonic() < deadline_s, f"{selector} has {self.text(selector)!r}, and no {words!r}"
            meanwhile()
            time.sleep(0.2)

    def click(self, selector):
        self.browser.find_element("css selector", selector).click()

    def type(self, selector, text):
        field = self.browser.find_element("css selector", selector)
        field.clear()
        field.send_keys(text)

    def pointer_at(self, x, y):
        """Actions that begin at a pixel of the map."""
        canvas = self.browser.find_element("id", "traffic")
        from_centre = x - canvas.size["width"] / 2, y - canvas.size["height"] / 2
        return ActionChains(self.browser, duration=0).move_to_element_with_offset(
            canvas, *map(round, from_centre)
        )

    def cpu_s(self):
        """What the page's thread has used: script, layout and, without a GPU, painting the canvases."""
        metrics = self.browser.execute_cdp_cmd("Performance.getMetrics", {})["metrics"]
        return next(metric["value"] for metric in metrics if metric["name"] == "ThreadTime")

    def problems(self):
        return [entry["message"] for entry in self.browser.get_log("browser")]


def call(url, route, body=None, token=None, **headers):
    """The status and the JSON of an answer."""
    headers |= {"Authorization": f"Bearer {token}"} if token else {}
    data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
    try:
        with _DIRECT.open(
            urllib.request.Request(url.split("#")[0] + route, data, headers), timeout=30
        ) as answer:
            return answer.status, json.load(answer)
    except urllib.error.HTTPError as error:
        with error:
            return error.code, json.load(error)


@contextmanager
def served(*arguments):
    """A command that serves the page, and the address that it prints."""
    command = [*AIRSIDE, *map(str, arguments), "--port", "0"]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as process:
        try:
            line = process.stdout.readline()
            assert " is shown at " in line
            yield process, line.split()[-1]
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()
