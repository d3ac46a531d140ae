import pytest
from helpers import decay, final

import compartments as cm
from compartments.specs.kinds import KINDS


def test_a_user_can_register_a_flow_kind(request):
    request.addfinalizer(lambda: KINDS.pop("power"))

    @cm.register_flow_kind
    class Power(cm.FlowKind):
        name = "power"
        formula = "rate * source^order"
        defaults = {"order": 2}

    model = decay(flows={"drain": {"kind": "power"}})
    assert final(model) == pytest.approx(1 / (1 / 100 + 0.5 * 10))
    assert "power" in model.diagram().text("svg")


def test_a_flow_kind_with_a_stray_name_is_refused():
    stray = type("Stray", (cm.FlowKind,), {"name": "stray", "formula": "rate * sorce"})
    with pytest.raises(cm.ModelError, match="sorce"):
        cm.register_flow_kind(stray)


def test_a_flow_kind_cannot_use_what_only_observations_can():
    kind = type("Odd", (cm.FlowKind,), {"name": "odd", "formula": "rate * source * r0()"})
    with pytest.raises(cm.ModelError, match="for observations"):
        cm.register_flow_kind(kind)
