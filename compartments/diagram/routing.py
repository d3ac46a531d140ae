"""Draws arrows between placed compartments, and finds a clear spot for each stub and label.

Each thing tries a list of candidates and takes the cheapest, given what is already there.
"""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from compartments.diagram.geometry import Bezier, Rectangle
from compartments.diagram.layout import Layout, box_size
from compartments.diagram.placement import Places, placements
from compartments.diagram.sketch import Arrow, Sketch

COLLISION = 1000.0
# Each is tried in order, plainest first: how far an arrow bows, as a share of its length; where
# along it the label sits; and how far the grid is stretched to make room.
_BENDS = (0, 0.1, -0.1, 0.17, -0.17, 0.25, -0.25, 0.34, -0.34, 0.45, -0.45, 0.58, -0.58)
_FRACTIONS = (0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74, 0.18, 0.82)
_SPREADS = (1, 1.15, 1.35, 1.6, 2)
_PLACEMENTS_TRIED = 5
_THIN, _FOLDED_COLUMNS = 4, (5, 6, 4, 7)
_PARALLEL_GAP, BOX_GAP, _LABEL_GAP, _STUB_LENGTH = 13, 1.5, 3.5, 26  # in points


def lay_out_on_grid(sketch: Sketch) -> Layout:
    """The best of several placements, each spread out until nothing collides."""
    tried = []
    for places in placements(sketch)[:_PLACEMENTS_TRIED]:
        for spread in _SPREADS:
            router = _Router(sketch, _boxes(sketch, places, spread))
            cost, bounds = router.run(), router.layout.bounds
            tried.append((cost + 0.1 * bounds.width + 0.15 * bounds.height, router.layout))
            if cost < COLLISION:
                break
    return min(tried, key=lambda entry: entry[0])[1]


def folded(sketch: Sketch, layout: Layout) -> Layout:
    """A layout that is one long line, wound to and fro across the page if nothing then collides."""
    bounds = layout.bounds
    if max(bounds.width, bounds.height) < _THIN * min(bounds.width, bounds.height):
        return layout
    along = 1 if bounds.width > bounds.height else 1j
    order = sorted(layout.boxes, key=lambda key: (layout.boxes[key].centre * along).real)
    for columns, spread in product(_FOLDED_COLUMNS, _SPREADS[:2]):
        cells = (divmod(index, columns) for index in range(len(order)))
        places = [complex(columns - 1 - at if row % 2 else at, -row) for row, at in cells]
        router = _Router(sketch, _boxes(sketch, dict(zip(order, places, strict=True)), spread))
        if router.run() < COLLISION and router.layout.scale_on_a_page > layout.scale_on_a_page:
            return router.layout
    return layout


def relabel(sketch: Sketch, layout: Layout, arrows: Sequence[Arrow]) -> None:
    """Move these arrows' labels to clear spots beside them."""
    router = _Router(sketch, layout.boxes)
    router.layout = layout
    for arrow in (*arrows, *arrows):
        router._stub_or_label(arrow)


def _boxes(sketch: Sketch, places: Places, spread: float) -> dict[str, Rectangle]:
    width, height = box_size(sketch)
    # A label must fit between the boxes of a level arrow; a sloping one leaves it more room.
    needs = [
        arrow.label.width * (1 if places[arrow.source].imag == places[arrow.target].imag else 0.6)
        for arrow in sketch.arrows
        if arrow.source and arrow.target
    ]
    widest = max(needs, default=0)
    column, row = width + spread * max(76, widest + 24), height + spread * 72
    return {
        key: Rectangle(complex(place.real * column, place.imag * row), width, height)
        for key, place in places.items()
    }


class _Router:
    def __init__(self, sketch: Sketch, boxes: dict[str, Rectangle]) -> None:
        self.sketch, self.layout = sketch, Layout(boxes)

    def run(self) -> float:
        bundles: dict[frozenset[str | None], list[Arrow]] = {}
        for arrow in self.sketch.arrows:
            if not arrow.is_stub:
                bundles.setdefault(frozenset((arrow.source, arrow.target)), []).append(arrow)
        shortest_first = sorted(bundles.values(), key=lambda bundle: abs(self._chord(bundle[0])))
        # A second round lets the early choices give way to the later ones.
        for _ in range(2):
            cost = sum(map(self._route, shortest_first))
        for arrow in self.sketch.arrows:
            if not arrow.is_stub:
                cost += sum(self._influence(key, arrow) for key in arrow.influences)
        for _ in range(3):
            finish = sum(
                map(self._stub_or_label, sorted(self.sketch.arrows, key=lambda a: a.is_stub))
            )
        return cost + finish

    def _chord(self, arrow: Arrow) -> complex:
        return (
            self.layout.boxes[str(arrow.target)].centre
            - self.layout.boxes[str(arrow.source)].centre
        )

    def _route(self, bundle: Sequence[Arrow]) -> float:
        """Arrows between the same two compartments run side by side."""
        for arrow in bundle:
            self.layout.curves.pop(arrow, None)
        best: tuple[float, list[Bezier]] = (np.inf, [])
        for bend in _BENDS:
            cost = 90 * abs(bend) + 8 * bool(bend)
            if cost < best[0]:
                curves = list(self._side_by_side(bundle, bend))
                ends = (bundle[0].source, bundle[0].target)
                cost += sum(self._curve_cost(curve, ends) for curve in curves)
                best = min(best, (cost, curves), key=lambda entry: entry[0])
        self.layout.curves.update(zip(bundle, best[1], strict=True))
        return best[0]

    def _side_by_side(self, bundle: Sequence[Arrow], bend: float) -> Iterator[Bezier]:
        chord = self._chord(bundle[0])
        left = 1j * chord / (abs(chord) or 1)
        # A label needs room beside its arrow, and only the outer two have it for free.
        fan = 3 * _PARALLEL_GAP if len(bundle) > 2 else 0
        for index, arrow in enumerate(bundle):
            first, last = self.layout.boxes[str(arrow.source)], self.layout.boxes[str(arrow.target)]
            rank = (len(bundle) - 1) / 2 - index
            shift = left * _PARALLEL_GAP * rank * min(1, 2 / max(1, len(bundle) - 1))
            own = bend + fan * rank / (abs(chord) or 1)
            own *= 1 if arrow.source == bundle[0].source else -1
            arc = Bezier.arc(first.centre + shift, last.centre + shift, own)
            yield arc.between(first, last, BOX_GAP)

    def _curve_cost(
        self, curve: Bezier, ends: Sequence[str | None], onto: Bezier | None = None
    ) -> float:
        cost = 0.0
        for key, box in self.layout.boxes.items():
            if key not in ends:
                clearance = box.distances(curve.points).min()
                cost += COLLISION * (clearance < 5) + max(0, 22 - clearance)
        for other in (*self.layout.curves.values(), *self.layout.influences):
            if other is not onto:
                near, touches = curve.closeness(other, within=9)
                cost += 25 * touches + 1.5 * near
        labels = self.layout.labels.values()
        return cost + COLLISION * sum(r.distances(curve.points).min() < 2.5 for r in labels)

    def _influence(self, key: str, arrow: Arrow) -> float:
        box, onto = self.layout.boxes[key], self.layout.curves[arrow]
        options = []
        for fraction, bend in product((0.5, 0.65, 0.35), _BENDS):
            tip = complex(onto.at(fraction))
            curve = Bezier.arc(box.centre, tip, bend).between(box, Rectangle(tip, 0, 0), BOX_GAP)
            alongside = curve.closeness(onto, within=9)[0]
            cost = self._curve_cost(curve, [key], onto) + 4 * alongside
            cost += abs(bend) * (20 + 0.5 * abs(tip - box.centre))  # a long arc swings wide
            options.append((cost + 20 * abs(fraction - 0.5), curve))
        cost, curve = min(options, key=lambda entry: entry[0])
        self.layout.influences.append(curve)
        return cost

    def _stub_or_label(self, arrow: Arrow) -> float:
        self.layout.labels.pop(arrow, None)
        if arrow.is_stub:
            self.layout.curves.pop(arrow, None)
            options = self._stubs(arrow)
        else:
            options = self._spots_beside(arrow)
        best: tuple[float, Bezier, Rectangle] | None = None
        for cost, curve, spot in options:
            if best is None or cost < best[0]:
                if arrow.is_stub:
                    cost += 3 * self._curve_cost(curve, [arrow.source or arrow.target])
                cost += self._label_cost(spot, curve) if arrow.label.lines else 0
                if best is None or cost < best[0]:
                    best = (cost, curve, spot)
        assert best is not None
        self.layout.curves[arrow] = best[1]
        if arrow.label.lines:
            self.layout.labels[arrow] = best[2]
        return best[0]

    def _spots_beside(self, arrow: Arrow) -> Iterator[tuple[float, Bezier, Rectangle]]:
        curve = self.layout.curves[arrow]
        for fraction, side in product(_FRACTIONS, (1j, -1j)):
            outwards = side * curve.direction(fraction)
            cost = 30 * abs(fraction - 0.5) + 0.5 * (outwards.imag < 0)
            yield cost, curve, _beyond(complex(curve.at(fraction)), outwards, arrow)

    def _stubs(self, arrow: Arrow) -> Iterator[tuple[float, Bezier, Rectangle]]:
        """Exits prefer to point down, and entries to come from the left."""
        box = self.layout.boxes[str(arrow.source or arrow.target)]
        liking = (-1j, 1j, 1, -1) if arrow.source else (-1, 1j, -1j, 1)
        for (rank, side), along, longer in product(
            enumerate(liking), (0, 0.5, -0.5, 1, -1), (0, 16)
        ):
            outwards = side * (1 + 1j * along) / abs(1 + 1j * along)
            corner = side * box.reach(side) + 1j * side * along * box.reach(1j * side) * 0.92
            near = box.centre + corner + BOX_GAP * side
            far = near + (_STUB_LENGTH + longer) * outwards
            curve = Bezier.arc(near, far) if arrow.source else Bezier.arc(far, near)
            spot = _beyond(far, side, arrow)
            slid = spot._replace(centre=spot.centre + 0.6j * side * along * spot.reach(1j * side))
            yield 1.5 * rank + 6 * abs(along) + 3 * bool(along) + longer / 4, curve, slid

    def _label_cost(self, spot: Rectangle, own: Bezier) -> float:
        cost = COLLISION * (spot.distances(own.points).min() < 2)
        for other in (*self.layout.boxes.values(), *self.layout.labels.values()):
            gap = spot.gap_to(other)
            cost += COLLISION * (gap < 3) + max(0, 10 - gap)
        for curve in (*self.layout.curves.values(), *self.layout.influences):
            if curve is not own:
                # Close to another arrow, a label could be taken for that one's.
                clearance = spot.distances(curve.points).min()
                cost += COLLISION * (clearance < _LABEL_GAP + 1.5) + 3 * max(0, 13 - clearance)
        return float(cost)


def _beyond(point: complex, outwards: complex, arrow: Arrow) -> Rectangle:
    spot = Rectangle(point, arrow.label.width, arrow.label.height)
    return spot._replace(centre=point + outwards * (spot.reach(outwards) + _LABEL_GAP))
