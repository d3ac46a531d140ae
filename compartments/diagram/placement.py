"""Puts compartments on a grid, by simulated annealing.

Layered layouts suit graphs that run one way. These models are small and full of returns, and
people draw them on a grid with straight arrows, so that is what is searched for. Each fault's
penalty is the length of arrow, in columns, that is worth adding to avoid it. They are set by eye.
"""

import math
import random
from collections import Counter
from collections.abc import Iterator
from itertools import combinations
from typing import TypeAlias

import networkx as nx

from compartments.diagram.sketch import Sketch

Places: TypeAlias = dict[str, complex]

_SEARCHES = 14
_MOVES_A_NODE = 260
# Rows are closer than columns on the page, and a compartment may sit between two rows.
_ROW = 0.7


def placements(sketch: Sketch) -> list[Places]:
    """Good arrangements, best first, as column + row * 1j with rows counted upwards."""
    pins = {key: complex(column, -row) for key, (column, row) in sketch.pins.items()}
    search = _GridSearch(sketch, pins)
    found = {}
    for seed in range(_SEARCHES if search.free else 1):
        places = search.anneal(random.Random(seed))
        first = next(iter(places.values()))
        found[tuple(place - first for place in places.values())] = places
    return sorted(found.values(), key=search.cost)


def in_columns(sketch: Sketch) -> dict[str, tuple[float, float]]:
    """A column and a row for each, with no search: each column is one arrow on from the last."""
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(node.name for node in sketch.nodes)
    graph.add_edges_from((a.source, a.target) for a in sketch.arrows if a.source and a.target)
    pins: dict[str, tuple[float, float]] = {}
    rows: Counter[int] = Counter()
    for first in graph:
        for column, layer in enumerate([] if first in pins else nx.bfs_layers(graph, first)):
            for key in (key for key in layer if key not in pins):
                pins[key] = (column, rows[column])
                rows[column] += 1
    return pins


class _GridSearch:
    def __init__(self, sketch: Sketch, pins: Places) -> None:
        self.names = [node.name for node in sketch.nodes]
        self.pins = pins
        self.free = [key for key in self.names if key not in pins]
        joined = {frozenset((a.source, a.target)) for a in sketch.arrows if not a.is_stub}
        # The order of declaration is the modeller's own idea of the progression.
        self.pairs = [pair for pair in combinations(self.names, 2) if frozenset(pair) in joined]
        self.unjoined = [key for key in self.names[1:] if not any(key in p for p in self.pairs)]
        self.apart = [(p, q) for p, q in combinations(self.pairs, 2) if not {*p} & {*q}]

    def anneal(self, rng: random.Random) -> Places:
        places = {key: self.pins.get(key, complex(i)) for i, key in enumerate(self.names)}
        cost = self.cost(places)
        best, moves = (cost, places), _MOVES_A_NODE * len(self.free)
        for move in range(moves):
            tried = self.neighbour(places, rng)
            tried_cost = self.cost(tried)
            heat = 3.0 * 0.03 ** (move / moves)
            if tried_cost - cost < -heat * math.log(1 - rng.random()):
                places, cost = tried, tried_cost
                best = min(best, (cost, places), key=lambda entry: entry[0])
        return best[1]

    def neighbour(self, places: Places, rng: random.Random) -> Places:
        key, other = rng.choice(self.free), rng.choice(self.names)
        shift = complex(rng.randint(-1, 1), rng.randint(-2, 2) / 2)
        chance = rng.random()
        if chance < 0.2 and other in self.free:
            return places | {key: places[other], other: places[key]}
        if chance < 0.35:
            onwards = [k for k in self.free if places[k].real >= places[key].real]
            return places | {k: places[k] + shift for k in onwards}
        return places | {key: places[other] + shift}

    def cost(self, places: Places) -> float:
        page = {key: complex(place.real, place.imag * _ROW) for key, place in places.items()}
        return sum(self._crowding(places)) + sum(self._tangle(page))

    def _crowding(self, places: Places) -> Iterator[float]:
        for a, b in combinations(places.values(), 2):
            if abs(a.real - b.real) < 1 and abs(a.imag - b.imag) < 1:
                yield 100  # overlapping
        first, *others = places.values()
        yield 20 * sum(place.real <= first.real for place in others)  # the first not on the left
        columns, rows = [p.real for p in places.values()], [p.imag for p in places.values()]
        yield 0.4 * (max(rows) - min(rows)) + 0.1 * (max(columns) - min(columns))  # sprawl
        yield 0.3 * abs((max(rows) + min(rows)) / 2 - first.imag)  # the first off centre
        yield sum(max(columns) - places[key].real for key in self.unjoined)  # loners not last
        yield 1.5 * max(0, max(columns) - min(columns) - 5)  # too wide for a page

    def _tangle(self, page: Places) -> Iterator[float]:
        for earlier, later in self.pairs:
            start, chord = page[earlier], page[later] - page[earlier]
            length = abs(chord) or 1e-9
            is_vertical, is_slanted = chord.real == 0, bool(chord.real and chord.imag)
            yield length + 2.5 * (chord.real < 0) + 0.75 * is_vertical  # long, or not rightwards
            yield 0.15 * is_slanted + 0.02 * (is_vertical and chord.imag > 0)
            for place in page.values():
                along = (place - start) * chord.conjugate() / length
                if 0.01 < along.real < length - 0.01 and abs(along.imag) < 0.27:
                    yield 2.6  # through a box
        for (a, b), (c, d) in self.apart:
            if _straddles(page[a], page[b], page[c], page[d]) and _straddles(
                page[c], page[d], page[a], page[b]
            ):
                yield 3.0  # crossing


def _straddles(a: complex, b: complex, c: complex, d: complex) -> bool:
    """Whether c and d lie on opposite sides of the line through a and b."""
    turn = (b - a).conjugate()
    return ((c - a) * turn).imag * ((d - a) * turn).imag < -1e-9
