import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import LIBRARY
from playwright.sync_api import expect
from starlette.testclient import TestClient

import compartments as cm
from compartments.explore.server import application
from compartments.explore.watching import WatchedSpec

MARKUP = "<img src=x id=made>"
TOWN = f"""title: "{MARKUP}"
time: {{unit: day, end: 100}}
compartments:
  S: 990
  I: {{initial: 10, infected: true, label: "{MARKUP}"}}
  R: 0
parameters:
  beta: {{value: 0.3, range: [0.1, 0.6], label: "{MARKUP}"}}
  gamma: {{value: 0.1, range: [0.05, 0.2]}}
flows:
  infection: {{from: S, to: I, kind: mass_action, rate: beta, with: I, over: 1000}}
  recovery: {{from: I, to: R, rate: gamma}}
scenarios:
  masks: {{at: 10, scale: {{beta: 0.5}}, label: "Masks {MARKUP}"}}
  fixed: {{set: {{beta: 0.2}}}}
fit: {{data: cases.csv, standard_errors: {{I: 4}}}}
"""


@pytest.fixture
def town():
    Path("cases.csv").write_text("time,I\n5,<30\n10,65\n20,240\n")
    (path := Path("town.yaml")).write_text(TOWN)
    return path


def client_of(source):
    return TestClient(application(WatchedSpec(str(source)), 8000), "http://127.0.0.1:8000")


def asked(client, path, **question):
    return client.post(path, json={"version": 1, "values": {}, "scenarios": []} | question).json()


@pytest.mark.parametrize("name", LIBRARY)
def test_its_numbers_are_those_of_the_api(name):
    client, model = client_of(name), cm.load(name)
    outline = asked(client, "/state", version=None)["outline"]
    assert set(model.ranges) <= {slider["name"] for slider in outline["sliders"]}
    slider = outline["sliders"][0]
    values = {slider["name"]: 0.9 * slider["value"] + 0.1 * slider["high"]}
    outputs = [panel["output"] for panel in outline["panels"]]
    for case in asked(client, "/curves", values=values, scenarios=model.scenarios[-1:])["cases"]:
        own = (model.with_scenario(case["scenario"]) if case["scenario"] else model).with_values(
            values
        )
        expected = own.simulate(case["times"], outputs=outputs).table.to_numpy().T
        assert np.array(case["outputs"], float) == pytest.approx(expected, rel=1e-6, nan_ok=True)


def test_r0_follows_the_sliders_and_each_scenario(town):
    values = {"beta": 0.4, "gamma": 0.08}
    cases = asked(client_of(town), "/curves", values=values, scenarios=["masks", "fixed"])["cases"]
    expected = [[5, 5], [5, 2.5], [2.5, 2.5]]
    assert np.array([case["r0"] for case in cases]) == pytest.approx(np.array(expected))


def test_a_curve_follows_a_season_that_round_times_would_hide():
    Path("wave.yaml").write_text("""
        time: {end: 100}
        compartments: {X: 10}
        parameters: {size: {value: 0, range: [0, 5]}}
        flows: {tide: {to: X, total: size * 2 * pi * cos(2 * pi * t)}}
    """)
    (case,) = asked(client_of("wave.yaml"), "/curves", values={"size": 3})["cases"]
    assert np.ptp(case["outputs"][0]) == pytest.approx(6, rel=0.02)


def test_a_brief_fall_in_a_long_run_is_drawn_closely_from_few_points():
    Path("fall.yaml").write_text("""
        time: {end: 1000}
        compartments: {X: 1, Y: 0}
        flows: {loss: {from: X, rate: 0.2}}
    """)
    (case,) = asked(client_of("fall.yaml"), "/curves")["cases"]
    times = np.linspace(0, 1000, 10_001)
    drawn = np.interp(times, case["times"], case["outputs"][0])
    assert drawn == pytest.approx(np.exp(-0.2 * times), abs=0.005)
    assert len(case["times"]) < 300


def test_saving_the_base_or_the_data_is_seen(town):
    Path("mine.yaml").write_text("extends: ./town.yaml")
    client = client_of("mine.yaml")
    assert asked(client, "/state")["outline"] is None
    Path("cases.csv").write_text("time,I\n10,70\n")
    assert asked(client, "/state")["outline"]["panels"][0]["data"][0]["value"] == [70]
    town.write_text(TOWN.replace("value: 0.3", "value: 0.35"))
    assert asked(client, "/state")["outline"]["sliders"][0]["value"] == 0.35
    assert asked(client, "/curves") == {"isOutdated": True}


def test_it_refuses_other_hosts_origins_files_and_formulas(town):
    client = client_of(town)
    assert client.get("/", headers={"host": "localhost:8000"}).status_code == 200
    for headers in (
        {"host": "other.invalid:8000"},
        {"host": "127.0.0.1:8001"},
        {"origin": "http://other.invalid"},
        {"origin": "http://127.0.0.1:8001"},
        {"origin": "null"},
    ):
        assert client.post("/state", json={}, headers=headers).status_code == 403
    for path in ("/town.yaml", "/view.py", "/..%2fmodel.py"):
        assert client.get(path).status_code == 404
    for values in ({"beta": "gamma * 2"}, {"beta": True}, {"S(0)": 5}, [1]):
        assert "must be a number" in asked(client, "/curves", values=values)["error"]
    assert "scenarios" in asked(client, "/curves", scenarios=["none"])["error"]
    for content in ("[]", "{", " " * 200_000 + "{}"):
        assert client.post("/curves", content=content).status_code == 400
    assert sorted(path.name for path in Path().iterdir()) == ["cases.csv", "town.yaml"]


def test_a_port_in_use_is_a_clear_error(command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        code, _, message = command("explore", "sir", "--port", taken.getsockname()[1])
    assert code == 2
    assert "Choose another" in message


@pytest.fixture
def address(town):
    command = [sys.executable, "-m", "compartments", "explore", town, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().strip()
            server.send_signal(signal.SIGINT)
            assert server.wait(30) == 0
        finally:
            server.kill()


def test_in_a_browser_a_slider_an_edit_a_mistake_and_its_mending(browser, town, address):
    page, faults = browser.new_page(), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("request", lambda r: r.url.startswith((address, "data:")) or faults.append(r.url))
    expect.set_options(timeout=60_000)

    def shows(r0, *models):
        expect(page.locator("#cases td").nth(1)).to_have_text(r0)
        page.wait_for_selector("body[aria-busy=false]")
        traces = page.locator(".plot").first.evaluate("plot => plot.data")
        for trace, model in zip(traces, models, strict=False):
            assert trace["y"] == pytest.approx(
                list(model.simulate(trace["x"]).table["I"]), rel=1e-6
            )
        return traces

    assert address.startswith("http://127.0.0.1:")
    page.goto(address)
    declared = cm.load(town)
    _, data, censored = shows("3", declared)
    assert (data["y"], data["error_y"]["array"]) == ([None, 65, 240], [None, 4, 4])
    assert censored["y"][0] == 0 < censored["y"][1] <= 30

    for share, beta in (("0.6", 0.4), ("0.62", 0.41)):
        page.get_by_label("beta", exact=True).fill(share)
        moved = declared.with_values({"beta": beta})
        shows(f"{10 * beta:g}", moved, declared)
    page.get_by_label("Masks").check()
    shows("4.1", moved, moved.with_scenario("masks"), declared)

    town.write_text(edited := TOWN.replace("value: 0.1,", "value: 0.2,"))
    shows("2.05", moved := moved.with_values({"gamma": 0.2}))
    town.write_text(edited.replace("rate: gamma", "rate: gama"))
    expect(page.locator("#mistake")).to_contain_text(re.compile(r"line 12.*'gamma'", re.DOTALL))
    shows("2.05", moved)
    town.write_text(edited)
    expect(page.locator("#mistake")).to_be_hidden()

    with page.expect_download() as download:
        page.get_by_text("Download as a variant").click()
    download.value.save_as(name := download.value.suggested_filename)
    assert "extends: ./town.yaml" in Path(name).read_text()
    assert cm.load(name).values == moved.values

    assert page.locator("#made").count() == 0
    assert page.locator("h1").inner_text() == MARKUP
    assert page.locator("#diagram").evaluate("image => image.naturalWidth") > 0
    assert not faults
