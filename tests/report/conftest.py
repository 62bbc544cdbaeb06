import json
import os

import pytest
from selenium import webdriver
from selenium.common import WebDriverException

from mcptt_conformance.reference.switches import all_switches
from mcptt_conformance.report.files import read_results
from mcptt_conformance.report.site import render_site
from tests.installed import lacks
from tests.support import PATIENT, command, options

SCENARIOS = ["server-emergency-talker", "server-peril-members", "client-peril-cancel"]
OFFLINE = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
)


@pytest.fixture(scope="session")
def failing_run(tmp_path_factory):
    run = command(
        "run",
        "--fault",
        "ignores-talker",
        *options("--set", PATIENT),
        *options("--select", SCENARIOS),
        out=tmp_path_factory.mktemp("run"),
    )
    assert run.code == 1
    return run


@pytest.fixture(scope="session")
def site(failing_run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    for name, page in render_site(read_results(failing_run.folder), all_switches().values()).items():
        (folder / name).write_text(page)
    return folder


@pytest.fixture(scope="session")
def browser(program, tmp_path_factory):
    settings = webdriver.ChromeOptions()
    settings.binary_location = program("chromium")
    flags = [
        "--headless",
        *OFFLINE.split(),
        "--disable-sync",
        f"--user-data-dir={tmp_path_factory.mktemp('browser')}",
    ]
    for flag in flags + ["--no-sandbox"] * (os.geteuid() == 0):
        settings.add_argument(flag)
    settings.set_capability("goog:loggingPrefs", {"performance": "ALL", "browser": "ALL"})
    try:
        driver = webdriver.Chrome(settings, webdriver.ChromeService(program("chromedriver")))
    except WebDriverException as error:
        cause = " ".join(str(error.msg).split())[:200]
        lacks(f"chromedriver cannot start Chromium ({cause})", "chromium and chromium-driver of one version")
    with driver:
        yield driver


@pytest.fixture
def visit(browser):
    """Opens a file. Afterwards the page must have asked for nothing else, and have logged no error."""
    pages = set()

    def open_page(path):
        pages.add(path.as_uri())
        browser.get(path.as_uri())
        return browser

    browser.get("about:blank")
    for log in ("performance", "browser"):
        browser.get_log(log)
    yield open_page
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    asked = {
        each["params"]["request"]["url"] for each in events if each["method"] == "Network.requestWillBeSent"
    }
    assert {url for url in asked if not url.startswith(("data:", "chrome"))} == pages
    assert browser.get_log("browser") == []
