"""Takes the pictures of the report and the explorer, with Chromium: python docs/make_pictures.py"""

import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright

import compartments as cm

FOLDER = Path(__file__).parent / "report"
MODEL = "tennessee_policy"


def report(browser):
    page = browser.new_page(viewport={"width": 1000, "height": 800})
    with TemporaryDirectory() as folder:
        cm.load(MODEL).report(path := Path(folder, "report.html"))
        page.goto(path.as_uri())
    top, table = (page.locator(key).first.bounding_box() for key in ("#summary h2", ".effects"))
    height = table["y"] + table["height"] - top["y"]
    clip = {"x": 0, "y": top["y"] - 10, "width": 1000, "height": height + 20}
    page.screenshot(path=FOLDER / "summary.png", clip=clip, full_page=True)


def explorer(browser):
    command = [sys.executable, "-m", "compartments", "explore", MODEL, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            page = browser.new_page(viewport={"width": 1440, "height": 640})
            page.goto(server.stdout.readline())
            page.get_by_label("All three").check()
            page.get_by_label("theta_1", exact=True).fill("0.6")
            page.wait_for_selector("body[aria-busy=false]")
            page.screenshot(path=FOLDER / "explorer.png")
        finally:
            server.terminate()


with sync_playwright() as playwright:
    chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    report(chromium)
    explorer(chromium)
