"""Times paging through a simulated hour of 64 channels in `kymo review`. Usage: time_review.py KYMO"""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from check_report import QUIET
from playwright.sync_api import expect, sync_playwright

STUDY = """\
kymo: 2
inputs: {eeg: {files: hour.npy}}
steps:
  raw: {in: eeg, do: [read: {rate: 500, unit: uV}]}
  clean: {in: raw, do: [filter: {highpass: 1, lowpass: 40}, reference]}
"""
# From the key to the end of the frame in which the new window is painted.
PRESS = """async ([key, times]) => {
    const { changes } = await import("./state.js");
    const [canvas, taken] = [document.getElementById("traces"), []];
    while (taken.length < times) {
        const drawn = new Promise((done) => changes.addEventListener("page", done, { once: true }));
        const start = performance.now();
        canvas.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
        await drawn;
        await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
        taken.push(performance.now() - start);
    }
    return taken;
}"""


def report(what, taken):
    slow = statistics.quantiles(taken, n=20)[-1]
    print(f"{what}: median {statistics.median(taken):.0f} ms, 95th percentile {slow:.0f} ms, {len(taken)} pages")


def measure(page, address):
    start = time.monotonic()
    page.goto(address)
    expect(page.locator("#scale")).not_to_be_empty(timeout=300_000)
    print(f"the first page: {time.monotonic() - start:.1f} s")
    report("10 s of 32 channels over the raw signal", page.evaluate(PRESS, [" ", 100]))
    page.evaluate(PRESS, ["PageUp", 8])
    page.locator("#overview").click(position={"x": 10, "y": 10})
    report("10 s of 64 channels over the raw signal", page.evaluate(PRESS, [" ", 359]))
    page.locator("#overview").click(position={"x": 10, "y": 10})
    page.evaluate(PRESS, ["End", 3])
    report("60 s of 64 channels over the raw signal", page.evaluate(PRESS, [" ", 59]))


def main(kymo, folder):
    noise = np.random.default_rng(1).standard_normal((64, 3600 * 500), dtype=np.float32)
    np.save(folder / "hour.npy", 10 * noise)
    (folder / "study.yaml").write_text(STUDY)
    with subprocess.Popen([kymo, "review", folder / "study.yaml"], stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().strip()
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
                measure(browser.new_page(viewport={"width": 1920, "height": 1080}), address)
        finally:
            server.terminate()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], Path(scratch))
