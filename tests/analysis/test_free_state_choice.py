"""R0's free state is the one that the uninfected move to, and says when the run is far from it."""

from itertools import permutations

import pytest

import compartments as cm


def vaccinated(rate):
    return cm.load("sir").variant(
        {
            "compartments": {"V": 0},
            "define": {"N": "S + I + R + V"},
            "flows": {"vaccination": {"from": "S", "to": "V", "rate": rate}},
        }
    )


def test_r0_speaks_of_a_free_state_that_the_run_never_nears():
    found = vaccinated(0.001).r0()
    assert found.value == 0
    assert "would not near" in found.notes[0]
    assert "r_eff() is 2.97" in found.notes[0]


def test_a_start_across_the_threshold_is_a_note():
    assert "starts far from" in vaccinated(0.05).r0().notes[0]


@pytest.mark.parametrize(("start", "settled"), [(20.01, 100), (21, 100), (150, 100)])
def test_the_free_state_is_not_the_unstable_one_between_two_others(start, settled):
    model = cm.from_dict(
        {
            "time": {"end": 100},
            "compartments": {"S": start, "I": {"initial": 0, "infected": True}},
            "flows": {
                "growth": {"to": "S", "total": "S * (1 - S / 100) * (S / 20 - 1) / 2"},
                "infection": {"from": "S", "to": "I", "rate": "0.01 * I"},
                "death": {"from": "I", "rate": 0.3},
            },
        }
    )
    assert model.r0().value == pytest.approx(0.01 * settled / 0.3)


def with_second_risk(order, second, risk):
    """`second` is R, reached by recovery, or V, which is never returned to."""
    sizes = {"S": 700, second: 290, "I": {"initial": 10, "infected": True}}
    return cm.from_dict(
        {
            "compartments": {key: sizes[key] for key in order},
            "flows": {
                "infection": {"from": "S", "to": "I", "rate": "0.3 * I / 1000"},
                "other": {"from": second, "to": "I", "rate": f"{risk} * 0.3 * I / 1000"},
                "recovery": {"from": "I", "to": "R" if second == "R" else "S", "rate": 0.1},
            },
        }
    )


@pytest.mark.parametrize("order", list(permutations("SIR")))
def test_the_partly_immune_count_as_removed_in_any_order(order):
    assert with_second_risk(order, "R", 0.2).r0().value == pytest.approx(3)


@pytest.mark.parametrize("order", list(permutations("SIV")))
def test_the_susceptible_are_not_made_vaccinated_in_any_order(order):
    exact = 3 * (700 + 0.2 * 290) / 990
    assert with_second_risk(order, "V", 0.2).r0().value == pytest.approx(exact)


def test_a_sweep_of_r0_has_its_notes():
    model = cm.load("sir").variant({"compartments": {"R": "1000 * p"}, "parameters": {"p": 0.5}})
    assert "start removed" in " ".join(model.sweep({"p": (0, 1)}, outputs="r0()").notes)
    notes = vaccinated(0.001).sweep({"beta": (0.2, 0.4)}, outputs="r0()").notes
    assert "would not near" in " ".join(notes)


def test_a_failed_condition_is_a_note_and_a_warning():
    model = cm.load("sir").variant({"flows": {"leave": {"from": "R", "total": "min(I, 1)"}}})
    with pytest.warns(cm.ModelWarning, match="condition A2 fails.*leave"):
        assert "A2 fails" in " ".join(model.r0().notes)
