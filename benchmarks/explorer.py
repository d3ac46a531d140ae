"""How soon the explorer has redrawn after a slider moves, in headless Chromium.

The peer is the same change through the Python API: `with_values`, `simulate` and `plot`, drawn.
"""

import shutil
import statistics
import subprocess
import sys
import time
import warnings

import matplotlib
import matplotlib.pyplot as plt
from playwright.sync_api import Page, sync_playwright

import compartments as cm
from compartments.specs.library import bundled

MOVES = 30  # five of each slider in turn, by a twentieth of its range
# From the input event until the frame that shows its answer, and the part that the server took.
MOVE = """async (move) => {
    const sliders = document.querySelectorAll("[type=range]"), start = performance.now();
    const slider = sliders[move % sliders.length];
    performance.clearResourceTimings();
    const drawn = new Promise((done) => document.addEventListener("drawn", done, {once: true}));
    slider.value = Number(slider.value) + (slider.value < 0.5 ? 0.05 : -0.05);
    slider.dispatchEvent(new Event("input"));
    await drawn;
    await new Promise(requestAnimationFrame);
    const [asked] = performance.getEntriesByName(location.href + "curves");
    return [performance.now() - start, asked.duration];
}"""


def medians(page: Page) -> list[float]:
    moves = [page.evaluate(MOVE, move // 5) for move in range(MOVES)]
    assert page.locator("#failure").is_hidden()
    return [statistics.median(part) for part in zip(*moves, strict=True)]


def through_the_api(name: str) -> float:
    model, times = cm.load(name), []
    key, value = next(iter(model.values.items()))
    for move in range(4):
        start = time.perf_counter()
        figure = model.with_values({key: value * (1 + 1e-6 * move)}).simulate().plot()
        figure.canvas.draw()
        times.append(1000 * (time.perf_counter() - start))
        plt.close(figure)
    return statistics.median(times[1:])


def main() -> None:
    matplotlib.use("agg")
    warnings.simplefilter("ignore", cm.ModelWarning)
    print(f"{'ms':<26}{'slider':>8}{'server':>8}{'all on':>8}{'API':>8}{'ratio':>8}")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for name in sys.argv[1:] or bundled():
            command = [sys.executable, "-m", "compartments", "explore", name, "--no-browser"]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            with subprocess.Popen(command, text=True, **pipes) as server:
                try:
                    page = browser.new_page(viewport={"width": 1440, "height": 900})
                    page.goto(server.stdout.readline())
                    page.wait_for_selector("body[aria-busy=false]")
                    whole, served = medians(page)
                    for switch in page.locator("[type=checkbox]").all():
                        switch.check()
                    page.wait_for_selector("body[aria-busy=false]")
                    with_scenarios = medians(page)[0]
                    page.close()
                finally:
                    server.terminate()
            peer = through_the_api(name)
            row = "".join(f"{ms:8.0f}" for ms in (whole, served, with_scenarios, peer))
            print(f"{name:<26}{row}{peer / whole:8.1f}", flush=True)


if __name__ == "__main__":
    main()
