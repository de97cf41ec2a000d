"""Uses the report of 500 recordings in headless Chromium. Usage: check_report.py REPORT HOSTILE_NAME"""

import base64
import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def check(page, report, name):
    complaints, requests = [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("dialog", lambda dialog: (complaints.append("a dialog opened"), dialog.dismiss()))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())

    assert page.title().endswith(name) and page.inner_text("h1").endswith(name)
    assert f"data/{name}_1.edf" in page.inner_text("#problems")
    images = page.locator("img").evaluate_all("all => all.map(i => i.src.startsWith('data:') && i.naturalWidth > 0)")
    assert images and all(images)

    series = page.locator("#figures .series")
    first = series.locator("img").get_attribute("src")
    series.locator("select").select_option("subject=more245")
    series.get_by_text("figures/more245.svg").wait_for()
    assert "more245" in base64.b64decode(series.locator("img").get_attribute("src").split(",")[1]).decode()
    series.locator("select").select_option(index=1)
    series.get_by_role("button", name="Previous").click()
    series.get_by_text("figures/01.svg").wait_for()
    assert series.locator("img").get_attribute("src") == first

    quality = page.locator("#quality .grid").first
    assert quality.locator("tbody tr").count() == 12 and "of 500" in quality.inner_text()
    quality.locator("input").fill("onerror")
    assert quality.locator("tbody td:first-child").all_inner_texts() == [f"data/{name}_{n}.edf" for n in (1, 2)]

    alpha = page.locator("#tables h3:text-is('alpha.csv') + .grid")
    alpha.locator("input").fill("subject=more1 theta")
    assert alpha.locator("tbody tr").count() == 2 * 3
    alpha.locator("input").fill("")
    for descending in (False, True):
        alpha.locator("th").last.click()
        values = [float(text) for text in alpha.locator("tbody td:last-child").all_inner_texts()]
        alpha.get_by_role("button", name="Next").click()
        values += [float(text) for text in alpha.locator("tbody td:last-child").all_inner_texts()]
        assert len(set(values)) > 12 and values == sorted(values, reverse=descending)

    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]


if __name__ == "__main__":
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        check(browser.new_page(), Path(sys.argv[1]), sys.argv[2])
