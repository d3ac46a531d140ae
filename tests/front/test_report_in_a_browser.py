from pathlib import Path

import pytest
from helpers import LIBRARY

import compartments as cm

# What sticks out of the page. On a screen, what is inside a box that scrolls can still be reached.
CLIPPED = """(onPaper) => [...document.body.querySelectorAll("*")].filter((element) => {
    for (let box = element.parentElement; box && !onPaper; box = box.parentElement)
        if (getComputedStyle(box).overflowX === "auto") return false;
    return element.getBoundingClientRect().right > innerWidth + 1;
}).slice(0, 3).map((element) => element.outerHTML.slice(0, 100))"""


def opened(browser, command, model):
    assert command("report", model, "--starts", 1, "-n", 32, "-o", "r.html")[0] == 0
    page, faults, address = browser.new_page(offline=True), [], Path("r.html").resolve().as_uri()
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("request", lambda r: r.url == address or r.url[:5] == "data:" or faults.append(r.url))
    page.goto(address)
    assert not faults
    return page


@pytest.mark.parametrize("name", LIBRARY)
def test_it_is_whole_on_a_phone_on_a_desk_and_on_paper(browser, command, name):
    page = opened(browser, command, name)
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
    for media, width in (("screen", 360), ("screen", 1280), ("print", 700)):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        assert not page.evaluate(CLIPPED, media == "print"), (media, width)
    page.close()


def test_a_label_that_holds_markup_stays_text(browser, command):
    text = "</svg><b id=made>$x</b>"
    described = {"I": {"label": text, "source": text}}
    cm.load("sir").variant({"title": text, "compartments": described}).save("m.yaml")
    page = opened(browser, command, "m.yaml")
    assert page.locator("#made").count() == 0
    assert page.locator("h1").inner_text() == text
    with page.expect_download() as download:
        page.locator("[download='trajectories.csv']").click()
    assert Path(download.value.path()).read_text().startswith("time,S,I,R")
