"""How much longer ten times the work takes, where a careless method would take a hundred."""

import numpy as np
from measure import print_machine, print_table, side_by_side

import compartments as cm

DECAY = {"compartments": {"X": 1}, "flows": {"out": {"from": "X", "rate": "k"}}}


def window(formula, length):
    def work(size):
        observed = {"seen": {"formula": formula, "window": length}}
        model = cm.from_dict({**DECAY, "parameters": {"k": 0.01}, "observe": observed})
        return lambda: model.simulate(np.linspace(0, 100, 20 * size))

    return work


def chained_parameters(size):
    chain = {f"p{i + 1}": f"p{i} * 1.0001" for i in range(size)}
    spec = {**DECAY, "parameters": {"p0": 0.1, **chain, "k": f"p{size}"}}
    return lambda: cm.from_dict(spec).simulate([1])


def knots(size):
    series = {"k": {"times": np.linspace(0, 1, size), "values": np.arange(size) % 2}}
    return lambda: cm.from_dict({**DECAY, "series": series}).simulate([1])


def counted_groups(size):
    spec = {
        **DECAY,
        "axes": {"group": size},
        "compartments": {"X": {"by": "group", "initial": 1}},
        "parameters": {"k": 0.1},
        "observe": {"gone": {"formula": "count(out)", "window": 1}},
    }
    return lambda: cm.from_dict(spec).simulate([1])


KINDS = {
    "Times of a count in a long window": window("count(out)", 30),
    "Times of a peak since the start": window("peak(X)", "since_start"),
    "Times of a variance in a long window": window("variance(X)", 30),
    "Chained parameters": chained_parameters,
    "Knots of a series": knots,
    "Groups, each counted": counted_groups,
}


def row(title, work):
    small, large = side_by_side([work(400), work(4000)], rounds=3)
    return {
        "Ten times the": title,
        "ms": f"{large * 1e3:,.0f}",
        "Times as long": f"{large / small:.0f}",
    }


if __name__ == "__main__":
    print_machine()
    print_table([row(title, work) for title, work in KINDS.items()])
