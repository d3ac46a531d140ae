"""Large models are interpreted. test_kernel.py checks each operator."""

import numpy as np
import pytest
from helpers import filling

import compartments as cm
from compartments.compile import kernel
from compartments.compile.bytecode import assemble
from compartments.specs.system import System


def test_a_stiff_run_and_a_chain_use_it_too(monkeypatch):
    monkeypatch.setattr(kernel, "MOST_STATEMENTS", 0)
    model = filling("1e7 * (2 + sin(t))", end=10).variant(
        {"flows": {"out": {"from": "X", "rate": 1e7}}}
    )
    assembled = []
    monkeypatch.setattr(kernel, "assemble", lambda *args: assembled.append(args) or assemble(*args))
    assert model.simulate([10]).table["X"].item() == pytest.approx(2 + np.sin(10), rel=1e-6)
    assert filling("if(X < 7, 100, 0)").stochastic(20, [100]).values.ravel().tolist() == [7] * 20
    assert len(assembled) >= 3  # the rates, their Jacobian, and the chain's flows


def test_large_models_share_one_compiled_kernel():
    def source(groups):
        flows = {"on": {"from": "X", "along": "stage", "rate": "1 / (1 + X)"}}
        spec = {"axes": {"stage": groups}, "compartments": {"X": {"by": "stage"}}, "flows": flows}
        system = System(cm.from_dict(spec)._spec)
        return kernel.Kernel(system.derivatives, system.states).source

    assert source(300) == source(400)
