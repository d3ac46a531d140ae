import json
import os
import re
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from helpers import LIBRARY, ROOT, SIR

import compartments as cm


def test_list_names_every_bundled_model(command):
    assert [entry["name"] for entry in json.loads(command("list", "--json")[1])] == LIBRARY


def test_a_new_spec_is_sound_and_is_never_overwritten(command):
    assert command("new", "mine")[0] == 0
    assert cm.load("mine.yaml").check().ok
    Path("mine.yaml").write_text("my work")
    assert command("new", "mine")[0] == 2
    assert Path("mine.yaml").read_text() == "my work"


@pytest.mark.parametrize("base", LIBRARY)
def test_a_variant_starter_works_as_written_and_uncommented(command, base):
    command("new", "mine", "--extends", base)
    assert "no difference" in command("show", "mine.yaml", "--against", base)[1]
    head, examples = Path("mine.yaml").read_text().split("# parameters:")
    Path("mine.yaml").write_text(head + re.sub("(?m)^# ", "", "parameters:" + examples))
    assert "+ flow new_flow" in command("show", "mine.yaml", "--against", base)[1]


def test_show_prints_a_spec_that_stands_alone(command):
    assert cm.loads(command("show", "tennessee")[1]) == cm.load("tennessee")
    changes = command("show", "seir", "--against", "sir", "--set", "beta=0.4")[1]
    assert "~ flow infection: to I -> E" in changes
    assert "~ parameter beta: value 0.3 -> 0.4" in changes


def test_simulate_writes_every_digit(command):
    command(
        "simulate",
        "sir",
        "--times",
        "0:10:5",
        "--outputs",
        "I,max(S, R)",
        "--set",
        "I(0)=5",
        "-o",
        "run.csv",
    )
    expected = (
        cm.load("sir").with_values({"I(0)": 5}).simulate([0, 5, 10], outputs=["I", "max(S, R)"])
    )
    written = pd.read_csv("run.csv", index_col="time")
    pd.testing.assert_frame_equal(written, expected.table, rtol=1e-14)


def test_text_in_a_csv_is_not_a_spreadsheet_formula(command):
    command("simulate", "sir", "--times", "0", "--outputs=-I", "-o", "run.csv")
    assert Path("run.csv").read_text() == "time,'-I\n0.0,-10.0\n"


def test_json_is_all_that_stdout_holds(command):
    code, out, _ = command("r0", "drug_barons", "--scenario", "sellers_only", "--json")
    found = json.loads(out)
    assert (code, round(found["value"], 7), found["state"]["R"]) == (0, 2.1053335, None)


def test_fit_reads_a_file_and_saves_the_fitted_model(command):
    cases = cm.load("sir").with_values({"beta": 0.45}).simulate(range(0, 60, 5)).table["I"]
    cases.rename("Ill").rename_axis("Day").to_csv("cases.csv", sep=";", decimal=",")
    code, out, _ = command(
        "fit", "sir", "--data", "cases.csv", "--column", "I=ill", "--starts", 2, "-o", "fitted.yaml"
    )
    assert (code, "least_squares loss" in out) == (0, True)
    assert cm.load("fitted.yaml").values["beta"] == pytest.approx(0.45, rel=1e-6)


@pytest.mark.parametrize(
    "arguments",
    [
        ("simulate", "sir"),
        ("sensitivity", "sir", "-n", 32),
        ("compare", "sir", "seir"),
        ("diagram", "sir"),
        ("r0", "sir"),
        ("sensitivity", "sir", "--method", "one-at-a-time"),
        ("sensitivity", "sir", "--method", "sweep", "--range", "beta=0.1:1", "-n", 5),
        ("bifurcation", "illicit_opioid", "beta=0.05:0.12", "--against", "R0"),
        ("bifurcation", "illicit_opioid", "beta", "rho"),
    ],
)
def test_pictures(command, arguments):
    assert command(*arguments, "-o", "picture.png")[0] == 0
    assert Path("picture.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("check", "tenessee"), "Did you mean 'tennessee'?"),
        (("check", "absent.yaml"), "no such file"),
        (("check", "."), "not a file"),
        (("simulate", "sir", "--set", "beta"), "NAME=VALUE"),
        (("simulate", "sir", "--set", "betta=1"), "Did you mean 'beta'?"),
        (("simulate", "sir", "--scenario", "x"), "no scenario 'x'"),
        (("simulate", "sir", "--times", "soon"), "takes numbers"),
        (("simulate", "sir", "--times=-1"), "before the model's start"),
        (("simulate", "sir", "--rtol", "0"), "'rtol'"),
        (("simulate", "sir", "-o", "run.docx"), ".csv"),
        (("simulate", "sir", "-o", "absent/run.csv"), "no folder"),
        (("sensitivity", "sir", "--range", "beta=1:0"), "lower end"),
        (("diagram", "sir", "--labels", "rates"), "Did you mean 'rate'?"),
        (("report", "sir", "--data", "absent.csv"), "no such file"),
        (("r0", "heroin_treatment"), "no infection-free state"),
    ],
)
def test_a_mistake_exits_2_with_a_message_and_leaves_no_file(command, arguments, said):
    code, out, err = command(*arguments)
    assert (code, out) == (2, "")
    assert said in err
    assert not list(Path().iterdir())


def test_fit_gives_its_uncertainty_and_compare_ranks_fits(command):
    options = ("--loss", "lognormal", "--starts", 2, "--json")
    out = command(
        "fit", "illicit_opioid", *options, "--profile", "beta", "--bootstrap", 20, "--predict", 2025
    )[1]
    assert {"profile of beta", "bootstrap", "prediction"} <= json.loads(out).keys()
    cm.load("illicit_opioid").variant({"name": "held", "parameters": {"delta": 0.01}}).save(
        "held.yaml"
    )
    out = command("compare", "held.yaml", "illicit_opioid", "--fit", *options)[1]
    assert [row["fit"] for row in json.loads(out)["table"]] == ["illicit_opioid", "held"]


def test_text_in_a_workbook_is_not_a_formula(command):
    cm.load("sir").variant({"name": "=1+1"}).save("odd.yaml")
    command("compare", "sir", "odd.yaml", "-o", "table.xlsx")
    cell = openpyxl.load_workbook("table.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_thresholds_as_json(command):
    states = json.loads(command("equilibria", "illicit_opioid", "--at", 2030, "--json")[1])
    assert [each["stable"] for each in states["equilibria"]] == [True, False, True]
    out = command(
        "bifurcation",
        "illicit_opioid",
        "beta=0.05:0.12",
        "--at",
        2030,
        "--flip",
        "epsilon=1e-6:1",
        "--json",
    )[1]
    assert [row["kind"] for row in json.loads(out)["table"]] == ["fold", "transcritical"]
    assert 1e-6 < json.loads(out)["flip"] < 1.024e-4


def test_an_input_is_never_written_over(command):
    Path("cases.csv").write_text("day,I\n1,12\n")
    assert command("fit", "sir", "--data", "cases.csv", "-o", "cases.csv")[0] == 2
    assert Path("cases.csv").read_text() == "day,I\n1,12\n"


@pytest.mark.parametrize(
    "arguments",
    [
        "compare child.yaml base.yaml --fit -o cases.csv",
        "convert child.yaml base.yaml",
        "fit child.yaml -o base.yaml",
    ],
)
def test_a_specs_base_and_data_are_never_written_over(command, arguments):
    files = {
        "cases.csv": "t,I\n1,12\n",
        "base.yaml": SIR + "fit: {data: cases.csv}",
        "child.yaml": "extends: base.yaml",
    }
    for name, text in files.items():
        Path(name).write_text(text)
    assert "would be lost" in command(*arguments.split())[2]
    assert {name: Path(name).read_text() for name in files} == files


def test_a_sweep_takes_a_span_with_a_step(command):
    arguments = "sensitivity sir --method sweep --range beta=0.1:0.5:0.2 --json"
    rows = json.loads(command(*arguments.split())[1])["table"]
    assert [row["beta"] for row in rows] == [0.1, 0.3, 0.5]


def test_redirected_output_is_utf8_whatever_the_locale():
    Path("greek.yaml").write_text("extends: sir\nparameters: {β: {value: 1, label: é}}\n", "utf-8")
    with Path("shown.yaml").open("wb") as file:
        environment = os.environ | {"PYTHONIOENCODING": "cp1252", "PYTHONPATH": str(ROOT)}
        command = [sys.executable, "-m", "compartments", "show", "greek.yaml"]
        subprocess.run(command, stdout=file, env=environment, check=True)
    assert cm.load("shown.yaml").values["β"] == 1


def test_r0_over_a_period(command):
    code, out, _ = command("r0", "sir", "--period", 7, "--json")
    assert (code, json.loads(out)["value"]) == (0, pytest.approx(3))
