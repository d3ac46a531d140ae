"""SEIR with deaths in 3,100 areas that each have about six neighbours, and in a tenth of that.

The peer is a sparse matrix product under solve_ivp. ARPACK checks R0.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from measure import print_machine, print_table, side_by_side
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import eigs
from scipy.spatial import Delaunay

import compartments as cm

BETAS = np.linspace(0.2, 0.3, 16)


def write(folder, areas):
    """Writes the file of pairs, and gives the spec."""
    rng = np.random.default_rng(0)
    codes = [f"{1001 + 2 * index:05}" for index in range(areas)]
    first, neighbours = Delaunay(rng.random((areas, 2))).vertex_neighbor_vertices
    lines = ["here,there,share"]
    for area, code in enumerate(codes):
        near = neighbours[first[area] : first[area + 1]]
        lines += [f"{code},{codes[other]},{rng.uniform(0.01, 0.05):.4f}" for other in near]
    (folder / "neighbours.csv").write_text("\n".join(lines))
    sizes = dict(zip(codes, rng.lognormal(10, 1.4, areas).round(), strict=True))
    risks = dict(zip(codes, rng.uniform(0.7, 1.3, areas).round(3), strict=True))
    force = "beta * risk * (I / N + sum(b in county, C[here=county, there=b] * I[b] / N[b]))"
    return {
        "time": {"end": 200},
        "axes": {"county": codes},
        "compartments": {
            "S": {"by": "county", "initial": sizes},
            "E": {"by": "county", "infected": True},
            "I": {"by": "county", "initial": 1, "infected": True},
            "R": {"by": "county"},
            "D": {"by": "county"},
        },
        "parameters": {"beta": 0.25, "risk": {"by": "county", "value": risks}},
        "matrices": {
            "C": {
                "rows": "here in county",
                "columns": "there in county",
                "file": str(folder / "neighbours.csv"),
            }
        },
        "define": {"N": "S + E + I + R"},
        "flows": {
            "infection": {"from": "S", "to": "E", "rate": force},
            "onset": {"from": "E", "to": "I", "rate": 0.2},
            "recovery": {"from": "I", "to": "R", "rate": 0.1},
            "death": {"from": "I", "to": "D", "rate": 0.001},
        },
    }


def by_hand(spec):
    """Each area's contacts, times its risk, and its size."""
    pairs = pd.read_csv(spec["matrices"]["C"]["file"])
    sizes = np.array(list(spec["compartments"]["S"]["initial"].values())) + 1
    places = tuple((pairs[role] - 1001) // 2 for role in ("here", "there"))
    contacts = sparse.eye_array(len(sizes)) + sparse.csr_array((pairs["share"], places))
    return sparse.diags_array(list(spec["parameters"]["risk"]["value"].values())) @ contacts, sizes


def peer(contacts, sizes, beta, rtol):
    def slopes(_, y):
        s, e, i, r, _ = y.reshape(5, -1)
        cases = beta * s * (contacts @ (i / (s + e + i + r)))
        return np.r_[-cases, cases - 0.2 * e, 0.2 * e - 0.101 * i, 0.1 * i, 0.001 * i]

    start = np.r_[sizes - 1, np.repeat([0, 1, 0, 0], len(sizes))]
    run = solve_ivp(slopes, (0, 200), start, "DOP853", [200], rtol=rtol, atol=1e-6 * rtol)
    return run.y.reshape(5, -1)[-1].sum()


def timed(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def measured(areas):
    """In a process of its own. A smaller model has been run first, which compiles the loops."""
    with tempfile.TemporaryDirectory() as folder:
        small = cm.from_dict(write(Path(folder), 100))
        small.simulate([1]), small.r0()
        before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        spec = write(Path(folder), areas)
        model, loading = timed(lambda: cm.from_dict(spec))
        contacts, sizes = by_hand(spec)
    _, preparing = timed(lambda: model.simulate([0], outputs="D"))
    exact = peer(contacts, sizes, BETAS[0], 1e-11)

    def ours(rtol):
        return model.simulate_many({"beta": BETAS}, [200], outputs="D", rtol=rtol, threads=1).values

    runs = [lambda rtol: ours(rtol).flat[0], lambda rtol: peer(contacts, sizes, BETAS[0], rtol)]
    loosest = [
        next(t for t in 0.1 ** np.arange(3, 10) if abs(run(t) / exact - 1) < 1e-6) for run in runs
    ]
    own, theirs = side_by_side([lambda: runs[0](loosest[0]), lambda: runs[1](loosest[1])], 3)
    r0, finding = timed(lambda: model.r0().value)
    radius = eigs(contacts, 1, which="LR")[0][0].real * 0.25 / 0.101
    return {
        "Areas": f"{areas:,}",
        "Loading, s": f"{loading:.1f}",
        "Preparing, s": f"{preparing:.1f}",
        "ms a run": f"{own / len(BETAS) * 1e3:.1f}",
        "SciPy, times ours": f"{theirs / own * len(BETAS):.1f}",
        "R0, s": f"{finding:.1f}",
        "R0's error": f"{abs(r0 / radius - 1):.0e}",
        "Added MB": f"{(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024:.0f}",
    }


def main():
    print_machine()
    outputs = (subprocess.check_output([sys.executable, __file__, str(n)]) for n in (310, 3100))
    print_table(list(map(json.loads, outputs)))


if __name__ == "__main__":
    print(json.dumps(measured(int(sys.argv[1])))) if sys.argv[1:] else main()
