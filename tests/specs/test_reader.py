import contextlib
import pickle
import random
import warnings
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, SIR

import compartments as cm


def error_of(text):
    Path("model.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(cm.SpecError) as caught:
        cm.load("model.yaml")
    return caught.value


@pytest.mark.parametrize(
    ("old", "new", "line", "said"),
    [
        ("rate: gamma", "rate: gama", 13, ["unknown name 'gama'", "Did you mean 'gamma'?"]),
        ("rate: gamma", "rtae: gamma", 13, ["unknown key 'rtae'", "Did you mean 'rate'?"]),
        ("rate: gamma", "rate: gammaN", 13, ["'gamma * N'"]),
        ("parameters:", "paramters:", 6, ["Did you mean 'parameters'?"]),
        ("to: R", "to: Rr", 13, ["unknown compartment 'Rr'", "Did you mean 'R'?"]),
        ("mass_action", "mass-action", 12, ["Did you mean 'mass_action'?"]),
        ("  R: 0", "  R: 0\n  R: 1", 6, ["duplicate key 'R'", "line 5"]),
        ("  N: S", "  beta: 1\n  N: S", 10, ["'beta' is declared twice"]),
        ("  N: S + I + R", "  N: S + M\n  M: I + N", 10, ["N -> M -> N"]),
        (", with: I", "", 12, ["lacks 'with'"]),
        (
            "kind: mass_action, rate: beta, with: I, over: N",
            "rate: beta, with: I",
            12,
            ["kind: mass_action"],
        ),
        ("rate: gamma", "rate: gamma, total: 1", 13, ["both 'total' and 'rate'"]),
        ("from: I, to: R", "to: R", 13, ["no 'from'", "'total'"]),
        ("to: R", "to: [R, S]", 13, ["several targets"]),
        ("S: 990", "S: -1", 3, ["'S' is -1, which is negative"]),
        ("S: 990", "S: .nan", 3, ["not finite"]),
        ("S: 990", "S: 1/0", 3, ["not finite"]),
        ("S: 990", "S: 1000 - I", 3, ["depends on the compartment 'I'"]),
        ("value: 0.3", "value: 0.3 * t", 7, ["depends on time", "'define'"]),
        ("[0.1, 1]", "[1, 0.1]", 7, ["runs backwards"]),
        ("rate: gamma", "rate: min(gamma, 1)", 13, ["comma", 'rate: "min(gamma, 1)"']),
        ("infected: true", "infected: yes", 4, ["true or false"]),
        ("end: 100", "end: 0", 1, ["not after the start"]),
        ("  R: 0", "\tR: 0", 5, ["tab"]),
        ("  R: 0", "  R: 0\n  t: 1", 6, ["'t' is time"]),
        ("  R: 0", "  R: !!python/name:os.system 0", 5, ["tag"]),
        ("N: S + I + R", "N: mean(S)", 10, ["only in an observation"]),
        ("flows:", "observe:\n  x: count(recovery)\nflows:", 12, ["needs a window"]),
        (
            "flows:",
            "observe:\n  x: {formula: count(recover), window: 1}\nflows:",
            12,
            ["'recovery'?"],
        ),
        ("flows:", "scenarios:\n  x: {set: {betta: 1}}\nflows:", 12, ["'beta'?"]),
        (
            "flows:",
            "series:\n  x: {times: [1, 1], values: [1, 2]}\nflows:",
            12,
            ["do not increase"],
        ),
        ("time:", "format: 2\ntime:", 1, ["Upgrade"]),
    ],
)
def test_a_slip_gets_one_error_with_file_line_cause_and_remedy(old, new, line, said):
    error = error_of(SIR.replace(old, new))
    assert len(error.problems) == 1, error
    for words in (f"model.yaml, line {line}:", *said):
        assert words in str(error)


def test_all_errors_come_at_once_and_survive_pickling():
    error = error_of(
        SIR.replace("S: 990", "S: -1").replace("over: N", "over: M").replace("to: R", "too: R")
    )
    assert [problem.place.line for problem in error.problems] == [3, 12, 13]
    assert str(pickle.loads(pickle.dumps(error))) == str(error)


def test_the_caret_points_at_the_slip():
    _, shown, caret, _ = str(error_of(SIR.replace("S + I + R", "S + J + R"))).split("\n")
    assert shown[caret.index("^")] == "J"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_specs_read_the_same_however_they_were_saved(encoding, newline):
    text = "name: x\n" + SIR.replace("beta", "β")
    Path("x.yaml").write_bytes(text.replace("\n", newline).encode(encoding))
    assert cm.load("x.yaml") == cm.loads(text)


def test_a_legacy_encoding_is_read_with_a_warning():
    Path("x.yaml").write_bytes(("title: Héroïne\n" + SIR).encode("cp1252"))
    with pytest.warns(cm.ModelWarning, match="Windows-1252"):
        assert cm.load("x.yaml").to_dict()["title"] == "Héroïne"


@pytest.mark.parametrize("rate", ["gamma * I", "I * gamma / N", "0.1 + gamma * I", "leaving"])
def test_a_rate_that_holds_its_source_earns_a_warning(rate):
    text = SIR.replace("rate: gamma", f"rate: {rate}").replace(
        "define:", "define:\n  leaving: gamma * I"
    )
    with pytest.warns(cm.ModelWarning, match="already contains its source I.*\n.*\n.*\n.*'total'"):
        cm.loads(text)


def test_any_name_is_the_users():
    names = ["E", "N", "R0", "gamma", "lambda", "i", "e", "pi", "β", "exp", "source", "rate", "no"]
    model = cm.from_dict(
        {
            "compartments": {"X": " + ".join(names), "y": 0},
            "parameters": dict.fromkeys(names, 2),
            "flows": {"if": {"from": "X", "to": "y", "rate": "source * rate / exp(0) / exp"}},
        }
    )
    assert list(model.rhs()(0.0, np.array([model.values["X(0)"], 0.0]))) == [-52, 52]


def test_parameters_follow_those_that_they_name_in_any_order():
    model = cm.loads("compartments: {X: a}\nparameters: {a: 2 * b, b: pi}")
    assert model.values["X(0)"] == pytest.approx(6.283185307)
    assert model.with_values({"b": 5}).values["X(0)"] == 10


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("# " + "x" * 5_000_001, "larger than"),
        ("a: " + "[" * 5000, "nested"),
        ("a: &a [1]\nb: [" + "*a, " * 300 + "]", "aliases"),
        (
            "a0: &a0 [1]\n"
            + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}, *a{i}]\n" for i in range(40)),
            "entries",
        ),
        ("a: &a [*a]", "alias"),
        ("", "empty"),
        (SIR + "---\n" + SIR, "second document"),
    ],
    ids=lambda value: value[:12],
)
def test_limits_are_refused_by_name(text, said):
    assert said in str(error_of(text))


def test_definitions_that_double_up_cost_no_more_than_their_text():
    define = {f"d{i + 1}": f"(d{i} + d{i}) / 2" for i in range(1500)} | {"d0": "k"}
    flows = {"out": {"from": "X", "rate": "d1500"}}
    model = cm.from_dict(
        {"compartments": {"X": 1}, "parameters": {"k": 1}, "define": define, "flows": flows}
    )
    assert model.simulate([1]).table["X"][1] == pytest.approx(0.367879441)


def test_damaged_specs_give_a_model_or_a_spec_error():
    rng = random.Random(0)
    texts = [(ROOT / f"specs/library/{name}.yaml").read_text("utf-8") for name in ("sir", "seir")]
    texts += [path.read_text("utf-8") for path in sorted(ROOT.glob("tests/specs/every_*.yaml"))]
    pieces = [
        *"{}[]():,-*&!|>'\"#%\n\t ",
        "null",
        "t",
        "S",
        "1e999",
        "[]",
        "{}",
        "-1",
        "\\U99999999",
    ]
    read = 0
    for _ in range(600):
        text = rng.choice(texts)
        for _ in range(rng.randint(1, 2)):
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice(pieces) + text[at + rng.randint(0, 6) :]
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(cm.SpecError):
            model = cm.loads(text)
            assert cm.from_dict(model.to_dict()) == model
            read += 1
    assert 0 < read < 600


@pytest.mark.parametrize("name", ["every_feature", "every_section"])
def test_any_field_of_any_shape_gives_a_model_or_a_spec_error(name):
    spec = cm.load(ROOT / f"tests/specs/{name}.yaml").to_dict()

    def damaged(node):
        yield from (None, [], {}, "x", [[1]], {"a": {"b": 1}})
        if isinstance(node, dict):
            for key, value in node.items():
                yield from (node | {key: change} for change in damaged(value))

    refused = 0
    for content in damaged(spec):
        try:
            cm.from_dict(content).to_dict()
        except cm.SpecError:
            refused += 1
    assert refused > 300


def test_merge_keys_follow_the_yaml_standard():
    text = "compartments: {X: 1}\nparameters:\n  a: &a {value: 1}\n  b: &b {value: 2, unit: u}\n"
    merged = cm.loads(text + "  c: {<<: [*a, *b]}").to_dict()["parameters"]["c"]
    assert merged == {"value": 1, "unit": "u"}
    with pytest.warns(cm.ModelWarning, match="second '<<'"):
        assert cm.loads(text + "  c: {<<: *a, <<: *b}").values["c"] == 2


@pytest.mark.parametrize("text", ["%YAML 1.3\n---\na: 1", 'name: "\\U99999999"'])
def test_what_ruamel_raises_as_a_built_in_error_is_a_spec_error(text):
    with pytest.raises(cm.SpecError, match="not valid YAML"):
        cm.loads(text)
