"""R0 of large models, against closed forms and the dense method."""

import numpy as np
import pytest

import compartments as cm
from compartments.analysis import sparse
from compartments.analysis.reproduction import conditions


def areas(count, forward=0.3, backward=0.1, **more):
    """In a line. Each infects its own people and its two neighbours', but not equally."""
    line = range(1, count + 1)
    values = {
        a: {b: share for b, share in ((a - 1, forward), (a, 1), (a + 1, backward)) if b in line}
        for a in line
    }
    matrix = {"rows": "here in area", "columns": "there in area", "sparse": True, "values": values}
    force = "beta * sum(b in area, C[here=area, there=b] * I[b] / N[b])"
    return cm.from_dict(
        {
            "time": {"end": 10},
            "axes": {"area": count},
            "compartments": {
                "S": {"by": "area", "initial": 99},
                "I": {"by": "area", "initial": 1, "infected": True},
                "R": {"by": "area"},
            },
            "parameters": {"beta": 0.2, "gamma": 0.1},
            "matrices": {"C": matrix},
            "define": {"N": "S + I + R"},
            "flows": {
                "infection": {"from": "S", "to": "I", "rate": force},
                "recovery": {"from": "I", "to": "R", "rate": "gamma"},
                **more,
            },
        }
    )


def toeplitz_radius(count, forward, backward):
    return 1 + 2 * np.sqrt(forward * backward) * np.cos(np.pi / (count + 1))


@pytest.mark.parametrize(("forward", "backward"), [(0.2, 0.2), (0.3, 0.1), (0.3, 0)])
def test_a_line_of_areas_has_the_radius_of_its_matrix(forward, backward):
    """With unequal shares, rounding moves the eigenvalues that LAPACK and ARPACK find."""
    found = areas(200, forward, backward).r0()
    assert found.value == pytest.approx(2 * toeplitz_radius(200, forward, backward), rel=1e-10)
    assert found.eigenvector.sum() == pytest.approx(1)
    assert (found.eigenvector >= 0).all()


def test_above_two_thousand_compartments():
    model = areas(700, 0.2, 0.2)
    found, sines = model.r0(), np.sin(np.arange(1, 701) * np.pi / 701)
    assert found.value == pytest.approx(2 * toeplitz_radius(700, 0.2, 0.2), rel=1e-10)
    np.testing.assert_allclose(found.eigenvector, sines / sines.sum(), rtol=1e-6)
    assert found.elasticities.to_dict() == pytest.approx({"beta": 1, "gamma": -1, "C": 1}, abs=1e-6)
    assert found.formula is None
    with pytest.raises(cm.ModelError, match=r"r_eff\(\) takes up to 2,000"):
        model.simulate([1], outputs="r_eff()")
    with pytest.raises(cm.ModelError, match="Equilibria are searched for among 1 to 500"):
        model.equilibria()


def test_a_growing_population_that_moves():
    moving = {"from": ["S", "I", "R"], "across": "b in area", "rate": "C[here=area, there=b] / 50"}
    count, found = (
        80,
        areas(80, 0.2, 0.2, moving=moving, birth={"to": "S", "total": "N / 100"}).r0(),
    )
    near = 0.2 * (np.eye(count, k=1) + np.eye(count, k=-1))
    transfers = 0.1 * np.eye(count) + (np.diag(near.sum(axis=0)) - near) / 50
    exact = np.linalg.eigvals(0.2 * (np.eye(count) + near) @ np.linalg.inv(transfers)).real.max()
    assert found.value == pytest.approx(exact, rel=1e-9)
    assert "grows without end" in " ".join(found.notes)


def test_cases_that_never_end_have_no_number():
    with pytest.raises(cm.ModelError, match="never leave"):
        areas(200).with_values({"gamma": 0}).r0()


@pytest.mark.filterwarnings("ignore::compartments.ModelWarning")
@pytest.mark.parametrize("title", ["seir", "illicit_opioid", "heroin_no_resistance", "tennessee"])
def test_the_sparse_method_agrees_with_the_dense_one(title, monkeypatch):
    def r0():
        model = cm.load(title)
        try:
            return model.r0()
        except cm.NoFreeStateError as error:
            return model.with_values(dict.fromkeys(error.zero_sets[0], 0)).r0()

    dense = r0()
    monkeypatch.setattr(sparse, "MOST_DENSE", 0)
    monkeypatch.setattr(conditions, "_MOST_IN_A_FIELD", 0)
    found = r0()
    assert found.value == pytest.approx(dense.value, rel=1e-10)
    np.testing.assert_allclose(found.state, dense.state, rtol=1e-9)
    np.testing.assert_allclose(found.eigenvector, dense.eigenvector, atol=1e-9)
    assert "fails" not in found.conditions["verdict"].tolist()
