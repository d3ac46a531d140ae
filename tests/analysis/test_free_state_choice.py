"""R0's free state is the one that the uninfected move to, and says when the run is far from it."""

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
