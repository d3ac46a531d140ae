import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

import compartments as cm

ROOT = Path(__file__).parent.parent
LIBRARY = sorted(path.stem for path in (ROOT / "specs/library").glob("*.yaml"))
Z = ndtri(0.975)

SIR = """\
time: {start: 0, end: 100}
compartments:
  S: 990
  I: {initial: 10, infected: true}
  R: 0
parameters:
  beta: {value: 0.3, range: [0.1, 1]}
  gamma: {value: 0.1, range: [0.05, 0.5]}
define:
  N: S + I + R
flows:
  infection: {from: S, to: I, kind: mass_action, rate: beta, with: I, over: N}
  recovery: {from: I, to: R, rate: gamma}
"""


def filling(total, end=100, **sections):
    """One compartment that starts empty and gains `total`, so that X is the integral of it."""
    spec = {"time": {"end": end}, "compartments": {"X": 0}}
    return cm.from_dict(spec | {"flows": {"fill": {"to": "X", "total": total}}} | sections)


def decay(rate=0.5, **sections):
    """X = 100 exp(-k t), draining into Y."""
    return cm.from_dict(
        {
            "time": {"end": 10},
            "compartments": {"X": 100, "Y": 0},
            "parameters": {"k": {"value": rate, "range": [0.01, 2]}},
            "flows": {"drain": {"from": "X", "to": "Y", "rate": "k"}},
        }
    ).variant(sections)


def level(low=0.001, high=100, **sections):
    """`y` and `z` are both `m`, at every time."""
    spec = {
        "time": {"end": 50},
        "compartments": {"X": 0},
        "parameters": {"m": {"value": (low + high) / 2, "range": [low, high]}},
        "flows": {"arrival": {"to": "X", "total": "m"}},
        "observe": {"y": "m", "z": "m"},
    }
    return cm.from_dict(spec).variant(sections)


def frame(**columns):
    return pd.DataFrame(columns, np.arange(1.0, 1 + len(next(iter(columns.values())))))


def interval(fit, key="m"):
    return fit.table.loc[key, ["low", "high"]].tolist()


def final(model, output="X", **options):
    return model.simulate(outputs=[output], **options).table[output].iloc[-1]


def python(code, **environment):
    """Starts a fresh interpreter that can import the checkout."""
    return subprocess.Popen(
        [sys.executable, "-c", code],
        env=os.environ | {"PYTHONPATH": str(ROOT)} | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def outputs_at(model, time, *outputs):
    return model.simulate([time], outputs=outputs, rtol=1e-10).table.iloc[0].tolist()
