"""The report and the site, in headless Chromium."""

import pytest
from lxml import html
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from mcptt_conformance import catalogue
from mcptt_conformance.report.files import read_results
from mcptt_conformance.report.publish import publish
from mcptt_conformance.requirements import requirements

MARKUP = '</pre><img src="x.png" onerror="document.title=1"><script>document.title=1</script>'


def shown(page, selector):
    return [each for each in page.find_elements(By.CSS_SELECTOR, selector) if each.is_displayed()]


def click(page, element):
    page.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
    element.click()


@pytest.mark.parametrize(
    ("name", "value", "left"),
    [
        ("verdict", "fail", ["server-emergency-talker"]),
        ("role", "client", ["client-peril-cancel"]),
        ("clause", "23.379/10.6.2.6.1.3", ["server-emergency-talker"]),
    ],
)
def test_a_filter_leaves_only_what_matches(visit, failing_run, name, value, left):
    page = visit(failing_run.folder / "report.html")
    assert len(shown(page, ".result")) == 3
    Select(page.find_element(By.NAME, name)).select_by_visible_text(value)
    assert [each.get_attribute("id") for each in shown(page, ".result")] == left


def test_the_failure_comes_first_and_its_message_opens(visit, failing_run):
    page = visit(failing_run.folder / "report.html")
    head = page.find_element(By.TAG_NAME, "header").text
    assert all(
        each in head
        for each in ("Gate: fail", "partial selection", "mcptt-conformance run --fault ignores-talker")
    )
    first = shown(page, ".result")[0]
    assert (
        failing_run.folder / first.find_element(By.CSS_SELECTOR, "a.pcap").get_dom_attribute("href")
    ).is_file()
    frame = failing_run.findings("fail")[0]["frames"][0]
    message = first.find_element(By.ID, f"server-emergency-talker/{frame}")
    assert "offending" in message.get_attribute("class") and not shown(message, "pre")
    click(page, message.find_element(By.TAG_NAME, "summary"))
    assert shown(message, "pre")[0].text.startswith("SIP/2.0 200 OK") and "403 to client 1" in message.text


def test_a_header_that_holds_markup_stays_text(visit, failing_run, tmp_path):
    results = read_results(failing_run.folder)
    result = results.results[0]
    results.command = results.systems[0].name = result.name = result.findings[1].seen = MARKUP
    result.capture = "javascript:document.title=1"
    for message in result.messages:
        message.text, message.sender, message.summary = f"Warning: {MARKUP}\0\udcff", MARKUP, MARKUP
    publish(results, tmp_path)
    page = visit(tmp_path / "report.html")
    click(page, shown(page, ".offending summary")[0])
    assert shown(page, ".offending pre")[0].text == f"Warning: {MARKUP}\\x00\\udcff"
    assert page.title != "1" and not page.find_elements(By.TAG_NAME, "img")
    assert all(
        link.get_attribute("href").startswith("file:") for link in page.find_elements(By.TAG_NAME, "a")
    )


def test_the_site_filters_requirements_and_opens_a_diagram(visit, site):
    page = visit(site / "requirements.html")
    Select(page.find_element(By.NAME, "role")).select_by_visible_text("iwf")
    assert {
        each.get_attribute("data-role")
        for each in shown(page, "[data-role='iwf'], [data-role='client']:first-of-type")
    } == {"iwf"}
    scenario = visit(site / "23.379-10.6.2.6.2.3.html").find_element(By.ID, "server-peril-members")
    click(page, scenario.find_element(By.CSS_SELECTOR, ".sequence > summary"))
    click(page, scenario.find_element(By.CSS_SELECTOR, ".message summary"))
    assert "imminentperil-ind" in shown(scenario, "pre")[0].text


@pytest.mark.parametrize(
    "name", ["report.html", "index.html", "settings.html", "23.379-10.6.2.2.2.html", "limits.html"]
)
def test_no_page_is_wider_than_a_phone(visit, failing_run, site, name):
    page = visit((failing_run.folder if name == "report.html" else site) / name)
    page.set_window_size(500, 800)
    overflow = page.execute_script("return document.documentElement.scrollWidth - innerWidth")
    page.set_window_size(1200, 900)
    assert overflow <= 0


def test_the_site_holds_everything_and_every_link_resolves(site):
    pages = {path.name: html.parse(path) for path in site.iterdir()}
    anchors = {f"{name}#{each}" for name, page in pages.items() for each in page.xpath("//@id")}
    for name, page in pages.items():
        links = {name + link if link.startswith("#") else link for link in page.xpath("//a/@href")}
        assert links <= anchors | pages.keys(), name
    assert {each.id for each in catalogue.scenarios()} <= {anchor.partition("#")[2] for anchor in anchors}
    index = pages["requirements.html"].getroot().text_content()
    assert [each.id for each in requirements() if each.statement not in index] == []
