"""The infection-free state as formulas."""

import math
from itertools import compress

import networkx as nx
import numpy as np
import sympy

from compartments.analysis.algebra.conversion import Symbolic, exact
from compartments.analysis.numerics import strong_components
from compartments.analysis.reproduction.notation import NoFormulaError, Notation
from compartments.specs.arrays import Flags
from compartments.specs.graph import flow_graph


def free_state(notation: Notation) -> dict[str, Symbolic]:
    """Solved a block of the graph at a time, each in terms of those before it."""
    finder = notation.method.finder
    rates = dict(zip(notation.numeric, map(notation.convert, finder.rates), strict=True))
    rates |= _held_rates(notation, rates)
    resting = [
        k
        for k, rests in zip(notation.numeric, notation.found.free.at_rest[0].tolist(), strict=True)
        if rests
    ]
    occupied = [key for key in resting if key in notation.stars]
    links = np.array([[rates[a].has(notation.stars[b]) for b in occupied] for a in occupied])
    solved: dict[Symbolic, Symbolic] = {}
    for block in strong_components(links) if occupied else []:
        keys = [occupied[index] for index in block]
        solved |= _solve_block(notation, keys, [rates[key].xreplace(solved) for key in keys])
    for key in resting:
        if key not in notation.spec.infected and sympy.cancel(rates[key].xreplace(solved)) != 0:
            raise NoFormulaError(
                "the infection-free state has no formula that holds for all values"
            )
    return {key: solved.get(notation.stars.get(key), sympy.S.Zero) for key in resting}


def _drifting(notation: Notation) -> list[Flags]:
    routes = notation.method.finder.homes.of_one_run(notation.point).routes
    return [group for group in routes.populations if notation.found.free.growth[0, group].any()]


def _held_rates(notation: Notation, rates: dict[str, Symbolic]) -> dict[str, Symbolic]:
    """In a population with no steady size, those of its make-up."""
    held: dict[str, Symbolic] = {}
    for members in _drifting(notation):
        keys = [key for key in compress(notation.numeric, members) if key in notation.stars]
        growth = sum(rates[key] for key in keys) / sum(notation.stars[key] for key in keys)
        held |= {key: sympy.cancel(rates[key] - growth * notation.stars[key]) for key in keys}
    return held


def _solve_block(
    notation: Notation, keys: list[str], rates: list[Symbolic]
) -> dict[Symbolic, Symbolic]:
    unknowns = [notation.stars[key] for key in keys]
    for is_closed in (False, True):
        equations = [*rates, sum(unknowns) - _total(notation, keys)] if is_closed else rates
        for solution in sympy.solve([e for e in equations if e != 0], unknowns, dict=True):
            if len(solution) == len(keys) and all(
                math.isclose(notation.value(solution[star]), notation.numeric[key], rel_tol=1e-8)
                for key, star in zip(keys, unknowns, strict=True)
            ):
                return {star: notation.factored(solution[star]) for star in unknowns}
    raise NoFormulaError("the infection-free state could not be solved for")


def _total(notation: Notation, keys: list[str]) -> Symbolic:
    """The people in a closed group, once the infected and the removed have been returned."""
    finder, names = notation.method.finder, list(notation.numeric)
    numbers = {n: exact(v) for n, v in notation.system.values.items() if n.value.endswith("(0)")}
    starts = [notation.convert(start, numbers) for start in notation.system.initial]
    sizes, sent = list(starts), finder.homes.of_one_run(notation.point)
    for column, homes in sent.by_column.items():
        whole, sizes[column] = sum(starts[home] for home in homes), 0
        for home in homes:
            sizes[home] += starts[column] * (
                starts[home] / whole if whole else exact(1) / len(homes)
            )
    groups = [*_drifting(notation), *sent.routes.closed_groups]
    groups = [group for group in groups if group[names.index(keys[0])]]
    joined = nx.node_connected_component(flow_graph(notation.spec).to_undirected(), keys[0])
    members = groups[0] if groups else [key in joined for key in names]
    return sympy.cancel(sum(size for size, inside in zip(sizes, members, strict=True) if inside))
