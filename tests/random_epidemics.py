"""Seeded random epidemics, each of which can be written in many ways that mean the same.

COMPARTMENTS_RANDOM_MODELS=0:200 runs the tests that use them on those seeds.
"""

import os
import random
import re
from dataclasses import dataclass, field

import compartments as cm

END, PERIOD = 60, 10


def seeds(*usual):
    first, _, last = os.environ.get("COMPARTMENTS_RANDOM_MODELS", "").partition(":")
    return range(int(first), int(last)) if last else usual


@dataclass(frozen=True)
class Writing:
    """One of the model's own days is `clock` units of time, and one of its people is `people`."""

    clock: float = 1
    origin: float = 0
    people: float = 1
    names: dict = field(default_factory=dict)
    is_shuffled: bool = False
    split: tuple = ()  # the shares of identical groups

    def time(self, days):
        return self.origin + self.clock * days

    def text(self, formula):
        return re.sub(r"\w+", lambda word: self.names.get(word[0], word[0]), formula)

    def total(self, model, keys):
        """The sum of these compartments over their groups and stages."""
        stems = tuple(self.text(key) + "_" for key in keys)
        return " + ".join(key for key in model.compartments if f"{key}_".startswith(stems))


PLAINLY = Writing()


class Epidemic:
    """`is_timeless` leaves out the seasons, events, scenarios in force and stages."""

    def __init__(self, seed, is_timeless=False):
        self.seed, self.is_timeless = seed, is_timeless
        rng = random.Random(seed)
        chances = {"E": 0.4, "T": 0.5, "H": 0.35, "V": 0.35, "waning": 0.5, "reinfection": 0.4}
        chances |= {"saturating": 0.4, "overdose": 0.4, "fixed_size": 0.3, "ages": 0.25}
        timed = {"seasons": 0.3, "pulses": 0.3, "campaign": 0.3, "closing": 0.25, "policy": 0.4}
        timed |= {"stages": 0.2}
        self.has = {key for key, chance in (chances | timed).items() if rng.random() < chance}
        self.has -= timed.keys() if is_timeless else set()
        self.births = rng.choice([None, "recruited", "recruited", "replaced", "outpacing"])
        self.healthy = [key for key in "SVR" if key in {*self.has, "S", "R"}]
        self.infected = [key for key in "EIHT" if key in {*self.has, "I"}]

    @property
    def repeats(self):
        return bool(self.has & {"seasons", "pulses"})

    def model(self, writing=PLAINLY):
        content = _Writer(self, writing).content()
        if writing.is_shuffled:
            rng = random.Random(self.seed)
            for section in ("compartments", "parameters", "flows"):
                entries = list(content[section].items())
                content[section] = dict(rng.sample(entries, len(entries)))
        return cm.from_dict(_renamed(content, writing))


def _renamed(content, writing):
    if isinstance(content, dict):
        return {writing.text(key): _renamed(value, writing) for key, value in content.items()}
    if isinstance(content, list):
        return [_renamed(value, writing) for value in content]
    return writing.text(content) if isinstance(content, str) else content


class _Writer:
    def __init__(self, epidemic, writing):
        self.epidemic, self.has, self.writing = epidemic, epidemic.has, writing
        self.parameters, self.axes = {}, {}
        shares = []
        if "ages" in self.has:
            self.axes["age"] = ["young", "old"]
            self.parameters["of_age"] = {"by": "age", "value": {"young": 0.6, "old": 0.4}}
            self.parameters["risk"] = {"by": "age", "value": {"young": 1.3, "old": 0.6}}
            shares.append("of_age")
        if writing.split:
            self.axes["part"] = parts = [f"p{index}" for index in range(len(writing.split))]
            values = dict(zip(parts, writing.split, strict=True))
            self.parameters["of_part"] = {"by": "part", "value": values}
            shares.append("of_part")
        self.share = " * ".join(shares) or "1"

    def number(self, key, low, high, unit=1):
        """The same for a key whichever others the model has."""
        self.parameters[key] = unit * random.Random(f"{self.epidemic.seed} {key}").uniform(
            low, high
        )
        return key

    def rate(self, key, low, high):
        return self.number(key, low, high, 1 / self.writing.clock)

    def size(self, key, low, high):
        return self.number(key, low, high, self.writing.people)

    def date(self, key, low, high):
        self.number(key, low, high)
        self.parameters[key] = self.writing.time(self.parameters[key])
        return key

    def summed(self, formula):
        for axis in self.axes:
            formula = f"sum({axis}, {formula})"
        return formula

    def content(self):
        epidemic, time = self.epidemic, self.writing.time
        starts = {"S": (700, 1000), "V": (0, 200), "R": (0, 100)}
        compartments = {
            key: {
                "initial": f"{self.size(f'first{key}', *starts.get(key, (2, 10)))} * {self.share}",
                "infected": key in epidemic.infected,
                "by": list(self.axes) or None,
            }
            for key in epidemic.healthy + epidemic.infected
        }
        policy = {"at": self.date("begun", 10, 30), "scale": {"beta": 0.6}}
        worst = {"formula": f"peak({self.summed('I')})", "window": "since_start"}
        cases = {"formula": self.summed("count(infection)"), "window": 5 * self.writing.clock}
        return {
            "time": {"start": time(0), "end": time(END)},
            "axes": self.axes or None,
            "compartments": compartments,
            "parameters": self.parameters,
            "define": {"N": self.summed(" + ".join(compartments)), "force": self.force()},
            "flows": self.infection() | self.course() | self.demography(),
            "events": self.events(),
            "scenarios": {"policy": policy},
            "apply": ["policy"] if "policy" in self.has else None,
            "observe": {"worst": worst, "cases": cases},
        }

    def force(self):
        self.parameters |= {"effort": 0, "contact": 1}
        force = f"{self.rate('beta', 0.05, 0.6)} * (1 - effort) * contact"
        if "seasons" in self.has:
            self.parameters |= {"year": PERIOD * self.writing.clock}
            phase = f"2 * pi * (t - {self.date('peaking', 0, PERIOD)}) / year"
            force += f" * (1 + {self.number('swing', 0.2, 0.9)} * cos({phase}))"
        return f"{force} * risk" if "ages" in self.has else force

    def infection(self):
        over = self.size("crowd", 900, 1100) if "fixed_size" in self.has else "N"

        def contact(source, target, rate, cases="I"):
            keys = {"kind": "mass_action", "with": self.summed(cases), "over": over}
            return {"from": source, "to": target, "rate": rate} | keys

        first = self.epidemic.infected[0]
        flows = {"infection": contact("S", first, "force")}
        if "reinfection" in self.has:
            flows["again"] = contact("R", first, f"force * {self.number('prone', 0.1, 1.6)}")
        if "V" in self.has:
            flows["leak"] = contact("V", first, f"force * {self.number('leaky', 0.05, 0.6)}")
            flows["jab"] = {"from": "S", "to": "V", "rate": self.rate("uptake", 0.005, 0.05)}
            flows["fading"] = {"from": "V", "to": "S", "rate": self.rate("fade", 0.01, 0.05)}
        if "H" in self.has:
            flows["heroin"] = contact("S", "H", self.rate("theta", 0.02, 0.3), "H")
        return flows

    def course(self):
        users = [key for key in "IH" if key in self.epidemic.infected]
        flows = {"recovery": {"from": "I", "to": "R", "rate": self.rate("gamma", 0.08, 0.25)}}
        if "stages" in self.has:
            flows["recovery"]["stages"] = 3
        if "E" in self.has:
            flows["onset"] = {"from": "E", "to": "I", "rate": self.rate("sigma", 0.2, 1)}
        if "H" in self.has:
            flows["quitting"] = {"from": "H", "to": "R", "rate": self.rate("quit", 0.08, 0.2)}
            if self.epidemic.seed % 2:
                flows["switch"] = {"from": "I", "to": "H", "rate": self.rate("onward", 0.01, 0.05)}
        if "waning" in self.has:
            flows["waning"] = {"from": "R", "to": "S", "rate": self.rate("wane", 0.01, 0.1)}
        treatment = {"from": users, "to": "T" if "T" in self.has else "R"}
        treatment["rate"] = self.rate("eta", 0.02, 0.3)
        if "saturating" in self.has:
            places = self.size("places", 5, 100)
            treatment |= {"kind": "saturating", "saturation": f"1 / {places}"}
            treatment["by"] = self.summed(" + ".join(users))
        if "T" in self.has:
            flows["cure"] = {"from": "T", "to": "R", "rate": self.rate("cured", 0.05, 0.2)}
            flows["relapse"] = {"from": "T", "to": users, "rate": self.rate("rho", 0.02, 0.3)}
            flows["relapse"]["kind"] = "proportional_relapse" if len(users) > 1 else "linear"
        return flows | {"treatment": treatment}

    def demography(self):
        epidemic, flows = self.epidemic, {}
        if "overdose" in self.has:
            flows["overdose"] = {"from": "I", "rate": self.rate("lethal", 0.002, 0.03)}
        if not epidemic.births:
            return flows
        everyone = epidemic.healthy + epidemic.infected
        flows["death"] = {"from": everyone, "rate": self.rate("mu", 0.005, 0.03)}
        births = {
            "recruited": f"mu * {self.size('steady', 800, 1200)}",
            "replaced": "mu * N",
            "outpacing": f"mu * {self.number('fertile', 0.5, 1.5)} * N",
        }
        return flows | {"birth": {"to": "S", "total": f"{births[epidemic.births]} * {self.share}"}}

    def events(self):
        events = {}
        if "pulses" in self.has:
            events["screening"] = {
                "at": self.date("screened", 1, 4),
                "every": PERIOD / 2 * self.writing.clock,
                "move": {"from": "I", "to": "R", "share": self.number("found", 0.1, 0.5)},
            }
        if "campaign" in self.has:
            move = {"from": "S", "to": "R", "total": f"{self.size('doses', 20, 90)} * {self.share}"}
            events["campaign"] = {"at": self.date("held", 15, 40), "move": move}
        if "closing" in self.has:
            test = f"{self.summed('I')} > {self.size('alarm', 15, 40)}"
            events["closing"] = {"when": test, "once": True, "set": {"contact": 0.7}}
        return events
