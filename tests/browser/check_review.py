"""Uses the page of `kymo review` in headless Chromium. Usage: check_review.py SCENE ADDRESS HOSTILE_NAME"""

import shutil
import sys

from check_report import QUIET
from playwright.sync_api import expect, sync_playwright

LOCATE = """async ([time, row]) => {
    const at = (await import("./traces.js")).layout();
    const { left, top } = document.getElementById("traces").getBoundingClientRect();
    return [left + (time === null ? at.left / 2 : at.x(time)), top + at.y(row)];
}"""
COUNT_ORANGE = """canvas => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((red, at) => at % 4 === 0 && red > 225 && Math.abs(data[at + 1] - 176) < 9).length;
}"""


def locate(page, time, row):
    """Where a time, or without one the name, of a row is on the screen."""
    return page.evaluate(LOCATE, [time, row])


def drag(page, start, stop):
    page.mouse.move(*locate(page, start, 1))
    page.mouse.down()
    page.mouse.move(*locate(page, stop, 1), steps=3)
    page.mouse.up()


def shows(page, window):
    expect(page.locator("#traces")).to_have_attribute("aria-label", window)


def signal(page, name):
    marks, traces = page.locator("#marks li button:first-child"), page.locator("#traces")
    shows(page, "Fz to O1, from 0 to 10 s")
    assert page.title() == page.inner_text("h1") == name
    page.get_by_role("button", name=f"subject={name} session=2").click()
    expect(page.locator("#file")).to_have_text(f"data/{name}_2.edf")
    assert page.inner_text("#name") == f"subject={name} session=2"
    assert page.locator("#view option:checked").inner_text() == "raw: apply_marks"

    page.keyboard.press(".")
    expect(page.locator("#view option:checked")).to_have_text("clean: filter")
    for key in ["Home", "Home", "Space", "ArrowRight", "ArrowRight"]:
        page.keyboard.press(key)
    shows(page, "Fz to O1, from 3 to 5 s")
    page.keyboard.press("End")
    shows(page, "Fz to O1, from 3 to 8 s")
    scale = page.inner_text("#scale")
    page.keyboard.press("+")
    assert float(page.inner_text("#scale").split()[0]) < float(scale.split()[0])
    assert traces.evaluate(COUNT_ORANGE) > 100, "the signal from before lies beneath"

    page.mouse.click(*locate(page, None, 1))
    expect(marks).to_have_text(["Channel Cz"])
    page.fill("#reason", name)
    page.keyboard.press("Enter")
    drag(page, 5, 4)
    expect(marks).to_have_count(2)
    assert marks.last.inner_text().endswith(name)

    # Whatever else is marked is taken back, in each of the ways there are.
    drag(page, 6, 7)
    expect(marks).to_have_count(3)
    page.mouse.click(*locate(page, 6.5, 1), button="right")
    expect(marks).to_have_count(2)
    page.keyboard.press("x")
    page.keyboard.type("asleep\n")
    expect(marks.filter(has_text="Excluded · asleep")).to_have_count(1)
    page.keyboard.press("i")
    expect(page.locator("#include")).to_have_attribute("aria-pressed", "true")
    page.keyboard.press("u")
    page.get_by_role("button", name="Delete Excluded · asleep").click()
    expect(marks).to_have_count(2)
    assert page.locator("img").count() == 0


def components(page, _):
    cards, marks = page.locator("#cards button"), page.locator("#marks li button:first-child")
    expect(page.locator("#view option:checked")).to_have_text("raw: filter")
    page.keyboard.press("c")
    shows(page, "IC1 to IC5, from 0 to 10 s")
    cards.nth(4).click()
    expect(cards.nth(4)).to_contain_text("you remove it")
    drag(page, 2, 8)
    expect(marks).to_have_count(2)

    page.keyboard.press("r")
    expect(page.locator("#notes")).to_contain_text("was marked in the decomposition")
    expect(cards.nth(4)).not_to_contain_text("you remove it")
    page.click("#discard")
    expect(page.locator("#notes")).to_be_empty()
    cards.nth(3).click()
    expect(marks).to_have_count(2)


def check(page, scene, address, name):
    complaints, requests = [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("dialog", lambda dialog: (complaints.append("a dialog opened"), dialog.dismiss()))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    {"signal": signal, "components": components}[scene](page, name)
    assert complaints == [] and page.text_content("#message") == ""
    assert [url for url in requests if not url.startswith((address, "data:"))] == []


if __name__ == "__main__":
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        check(browser.new_page(), *sys.argv[1:])
