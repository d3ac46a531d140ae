"""Time a run of heroin_treatment over its ranges against other solvers, at equal error."""

import os
import re
from functools import partial
from importlib.util import find_spec

import peers
from measure import loosest_tolerance, print_machine, print_table, samples_of, side_by_side

import compartments as cm
from compartments.compile.kernel import Kernel
from compartments.specs.system import System

MOST_ERROR, CHECKED_RUNS = 1e-7, 256
MODEL = cm.load("heroin_treatment")


def ours(threads, end, tolerance):
    return lambda samples: MODEL.simulate_many(
        samples, [end], rtol=tolerance, threads=threads
    ).values[:, 0]


def solvers(end):
    """Each solver's settings to try, and how many runs to time."""
    few = 1 if end < 100 else 8
    yield "compartments", {"": partial(ours, 1)}, 2**17 // few
    if find_spec("heyoka"):
        yield (
            "heyoka",
            {f"batches of {w}": partial(peers.heyoka_peer, w) for w in (8, 16, 32)},
            2**17 // few**2,
        )
    if find_spec("diffrax"):
        yield (
            "diffrax",
            {m: partial(peers.diffrax_peer, m) for m in ("Tsit5", "Dopri8")},
            2**13 // few,
        )
    if find_spec("roadrunner"):
        methods = {"Adams": False, "BDF": True}
        yield (
            "libRoadRunner",
            {m: partial(peers.roadrunner_peer, stiff) for m, stiff in methods.items()},
            512,
        )
    methods = ("LSODA", "DOP853") if end < 100 else ("LSODA",)
    yield "solve_ivp", {method: partial(peers.scipy_peer, method) for method in methods}, 256


def compare(end):
    samples = samples_of(MODEL, 2**17)
    checked = samples[:CHECKED_RUNS]
    exact = peers.scipy_peer("LSODA", end, 1e-12)(checked)
    entrants, work = [], []
    for name, settings, count in solvers(end):
        for setting, make in settings.items():
            tolerance, error = loosest_tolerance(partial(make, end), checked, exact, MOST_ERROR)
            entrants.append((name, setting, tolerance, error, count))
            work.append(partial(make(end, tolerance), samples[:count]))
    each = [
        seconds / entrant[-1] for seconds, entrant in zip(side_by_side(work), entrants, strict=True)
    ]
    rows = {}
    for seconds, (name, setting, tolerance, error, _) in sorted(zip(each, entrants, strict=True)):
        figures = {"µs a run": f"{seconds * 1e6:,.2f}", "times ours": f"{seconds / each[0]:,.2f}"}
        rows.setdefault(
            name,
            {
                "solver": name,
                "best setting": setting,
                "tolerance": f"{tolerance:.1e}",
                "error": f"{error:.1e}",
                **figures,
            },
        )
    print(f"{end} years, one core\n")
    print_table(list(rows.values()))


def main():
    print_machine(*(name for name in ("heyoka", "diffrax") if find_spec(name)))
    samples = samples_of(MODEL, 2**19)
    for end, count in ((10, 2**19), (1000, 2**17)):
        one, two = side_by_side(
            [partial(ours(threads, end, 1e-6), samples[:count]) for threads in (1, 2)]
        )
        print(f"{end} years: two threads are {one / two:.2f} times as fast as one.")
    system = System(MODEL._spec)
    assembly = Kernel(system.derivatives, system.states).assembly()
    packed, scalar = (
        len(re.findall(rf"\bv?(?:mul|add|sub|div|fn?m\w+){kind}d\b", assembly)) for kind in "ps"
    )
    print(f"The kernel's arithmetic: {packed} packed instructions, {scalar} scalar.\n")
    if hasattr(os, "sched_setaffinity"):  # JAX would otherwise use every core
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    for end in (10, 1000):
        compare(end)


if __name__ == "__main__":
    main()
