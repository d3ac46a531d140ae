"""How the cost of a stratified SEIR model, with a full contact matrix, grows with its size."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time

import numpy as np
from measure import print_machine, print_table, seconds


def spec_of(groups):
    contacts, labels = (
        np.random.default_rng(0).uniform(0, 2 / groups, (groups, groups)),
        range(1, groups + 1),
    )
    values = {
        a: dict(zip(labels, row.round(5), strict=True))
        for a, row in zip(labels, contacts, strict=True)
    }
    force = "sum(b in age, C[susceptible=age, infectious=b] * I[b] / N[b])"
    return {
        "time": {"end": 160},
        "axes": {"age": groups},
        "compartments": {
            key: {"by": "age", "initial": start, "infected": key in "EI"}
            for key, start in zip("SEIRD", (990, 0, 10, 0, 0), strict=True)
        },
        "parameters": {"beta": 0.3},
        "matrices": {
            "C": {"rows": "susceptible in age", "columns": "infectious in age", "values": values}
        },
        "define": {"N": "S + E + I + R"},
        "flows": {
            "infection": {
                "from": "S",
                "to": "E",
                "kind": "mass_action",
                "rate": "beta",
                "with": force,
            },
            "onset": {"from": "E", "to": "I", "rate": 0.2},
            "recovery": {"from": "I", "to": "R", "rate": 0.1},
            "death": {"from": "I", "to": "D", "rate": 0.01},
        },
    }


def measured(groups):
    """In a process of its own, with an empty cache."""
    began = time.perf_counter()
    import compartments as cm

    cm.load("sir").simulate()
    ready, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    model = cm.from_dict(spec_of(groups))
    model.simulate()
    done, after = time.perf_counter(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    samples = {"beta": np.linspace(0.2, 0.4, 256)}
    each = seconds(lambda: model.simulate_many(samples, [160], outputs=["R"], threads=1), 3) / 256
    terms = groups * (groups + 3)
    return {
        "compartments": 5 * groups,
        "terms": f"{terms:,}",
        "reading and compiling, s": f"{done - ready:.1f}",
        "first run ever, times sir's": f"{(done - began) / (ready - began):.1f}",
        "µs a run": f"{each * 1e6:,.0f}",
        "ns a run and term": f"{each * 1e9 / terms:.0f}",
        "added MB": f"{(after - before) / 1024:.0f}",
    }


def main():
    print_machine()
    rows = []
    for groups in (10, 100):
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"COMPARTMENTS_CACHE": cache}
            rows.append(
                json.loads(
                    subprocess.check_output(
                        [sys.executable, __file__, str(groups)], env=environment
                    )
                )
            )
    print_table(rows)


if __name__ == "__main__":
    print(json.dumps(measured(int(sys.argv[1])))) if sys.argv[1:] else main()
