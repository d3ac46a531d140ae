"""How a model is written changes no answer."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from random_epidemics import END, PERIOD, PLAINLY, Epidemic, Writing, seeds

import compartments as cm

pytestmark = [
    pytest.mark.filterwarnings("ignore::compartments.ModelWarning"),
    pytest.mark.filterwarnings("ignore:.*builtin type.*:DeprecationWarning"),
]

DAYS = np.array([7.0, 23, 41, END])
NAMES = {"S": "Z", "I": "S", "R": "A", "E": "β", "T": "I", "N": "E", "beta": "lambda", "gamma": "N"}
WRITINGS = {
    "years": Writing(clock=1 / 365, origin=2020),
    "seconds": Writing(clock=86400),
    "shares": Writing(people=1e-3),
    "a nation": Writing(people=3e5),
    "names": Writing(names=NAMES),
    "order": Writing(is_shuffled=True),
    "groups": Writing(split=(0.3, 0.7)),
}


class Answers:
    """Each method gives one analysis's numbers, in the model's own days and people."""

    def __init__(self, epidemic, model, writing):
        self.epidemic, self.model, self.writing = epidemic, model, writing
        self.beta, self.gamma = writing.text("beta"), writing.text("gamma")
        self.ill = writing.total(model, epidemic.infected)

    def of(self, analysis):
        try:
            return np.ravel(getattr(self, analysis)()).astype(float)
        except cm.ModelError as error:
            return str(error)

    def _at(self, outputs, days=DAYS):
        return self.model.simulate(self.writing.time(days), outputs=outputs, rtol=1e-10).table

    def run(self, days=DAYS):
        keys = self.epidemic.healthy + self.epidemic.infected
        return (
            self._at([self.writing.total(self.model, k) for k in keys], days) / self.writing.people
        )

    def windows(self):
        return self._at(["worst", "cases"], DAYS[:-1]) / self.writing.people

    def r_eff(self, days=DAYS):
        return self._at("r_eff()", days)

    def r0(self):
        found = self.model.r0()
        return [
            found.value,
            found.for_prevalence or 0,
            *found.elasticities[[self.beta, self.gamma]],
        ]

    def r0_along_the_run(self):
        return self._at("r0()")

    def periodic_r0(self):
        return self.model.r0(period=PERIOD * self.writing.clock).value

    def stable_equilibria(self):
        ill = self.ill.split(" + ")
        found = [e.state[ill].sum() for e in self.model.equilibria(starts=64) if e.stable]
        return np.array(found) / self.writing.people

    def threshold(self):
        found = self.model.bifurcation(self.beta, (0, 2 / self.writing.clock))
        points = found.points[np.isclose(found.points["R0"], 1)]
        return [*points["value"][:1] * self.writing.clock, found.direction == "backward"]

    def comparison(self):
        other = self.model.with_values({"contact": 0.9})
        table = self.model.compare(other, outputs=self.ill).table
        return table[["baseline", "value"]].iloc[0] / self.writing.people

    def _ranges(self):
        values = self.model.values
        return {key: (0.7 * values[key], 1.3 * values[key]) for key in (self.beta, self.gamma)}

    def sweep(self):
        return self.model.sweep(self._ranges(), n=3, outputs="worst").values / self.writing.people

    def sobol(self):
        return self.model.sobol(
            32, ranges=self._ranges(), outputs="cases", at=self.writing.time(20)
        ).table[["S1", "ST"]]

    def fit(self):
        data = pd.DataFrame({"cases": [30.0, 45, 20]}, self.writing.time(DAYS[:-1]))
        ranged = self.model.variant(
            {"parameters": {self.beta: {"range": self._ranges()[self.beta]}}}
        )
        found = ranged.fit(
            data * self.writing.people, estimate=self.beta, loss="lognormal", starts=4
        )
        return found.values * self.writing.clock

    def control(self):
        cost = f"({self.ill}) / {self.writing.people} + 400 * effort^2"
        model = self.model.variant({"control": {"vary": {"effort": [0, 0.8]}, "minimize": cost}})
        return model.optimal_control(intervals=2).table["cost"] / self.writing.clock


# How closely each must agree: a little above what it claims of its own accuracy.
TOLERANCES = {
    "run": 1e-7,
    "windows": 1e-7,
    "r_eff": 1e-7,
    "r0": 1e-7,
    "r0_along_the_run": 1e-9,
    "periodic_r0": 1e-7,
    "stable_equilibria": 1e-7,
    "threshold": 1e-7,
    "comparison": 1e-7,
    "sweep": 1e-5,
    "sobol": 1e-3,
    "fit": 1e-3,
    "control": 1e-3,
}


@cache
def plain(seed, analysis):
    epidemic = Epidemic(seed)
    return Answers(epidemic, epidemic.model(), PLAINLY).of(analysis)


def differences(seed, answers, analyses=TOLERANCES):
    found = {}
    for analysis in analyses:
        ours, theirs = plain(seed, analysis), answers.of(analysis)
        if isinstance(ours, str) or isinstance(theirs, str):
            is_same = isinstance(ours, str) and isinstance(theirs, str)
        else:
            tolerance = TOLERANCES[analysis]
            floor = tolerance * (1 if analysis == "sobol" else 1e-3)
            is_same = ours.shape == theirs.shape and np.allclose(
                theirs, ours, tolerance, floor, True
            )
        if not is_same:
            found[analysis] = (ours, theirs)
    return found


@pytest.mark.parametrize("way", WRITINGS)
@pytest.mark.parametrize("seed", seeds(1, 2))
def test_another_way_of_writing(seed, way):
    epidemic, writing = Epidemic(seed), WRITINGS[way]
    assert differences(seed, Answers(epidemic, epidemic.model(writing), writing)) == {}


@pytest.mark.parametrize("seed", seeds(1, 2))
def test_saving_and_loading(seed):
    epidemic = Epidemic(seed)
    epidemic.model().save("m.yaml")
    assert differences(seed, Answers(epidemic, cm.load("m.yaml"), PLAINLY)) == {}


@pytest.mark.parametrize("seed", seeds(1, 2))
def test_a_round_trip_through_sbml(seed):
    epidemic = Epidemic(seed)
    epidemic.model().save("m.xml")
    kept = ["run", "r_eff", "r0", "r0_along_the_run", "stable_equilibria"]
    assert differences(seed, Answers(epidemic, cm.load("m.xml"), PLAINLY), kept) == {}


@pytest.mark.parametrize("seed", seeds(1, 2))
def test_a_restart(seed):
    epidemic = Epidemic(seed)
    whole, rest = (
        Answers(epidemic, m, PLAINLY) for m in (epidemic.model(), epidemic.model().restarted(20))
    )
    np.testing.assert_allclose(rest.run(DAYS[1:]), whole.run(DAYS[1:]), rtol=1e-7, atol=1e-10)
    np.testing.assert_allclose(rest.r_eff(DAYS[1:]), whole.r_eff(DAYS[1:]), rtol=1e-7)


def test_the_usual_models_have_every_answer():
    refused = {
        (s, a): plain(s, a) for s in (1, 2) for a in TOLERANCES if isinstance(plain(s, a), str)
    }
    assert refused == {}
