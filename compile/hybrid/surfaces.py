"""Finds the surfaces in the state on which a test changes, or a formula has a kink.

Each such test becomes a "located" node. The solver holds its value in a discrete variable, the side
of the surface that the run is on, and changes that only where it has found a crossing.
"""

from collections.abc import Container, Iterator, Mapping
from typing import NamedTuple

from compartments.compile.hybrid.logic import choose, equal, less, size
from compartments.specs.formulas.functions import FUNCTIONS, shape_of
from compartments.specs.formulas.tree import (
    MIRRORED,
    ORDERINGS,
    TIME,
    ZERO,
    Expr,
    apply,
    name,
    number,
    postorder,
)
from compartments.specs.observations import WINDOW_NODES

FREE, SLIDING, CLOSING = map(number, range(3))
# Beyond this, stairs are too many to stop at and too small to matter, and error control has them.
HIGHEST_STAIR = number(10_000)


class Surface:
    """Where `left` equals `right`. Its other attributes name its discrete variables."""

    def __init__(self, index: int, left: Expr, right: Expr) -> None:
        self.index, self.left, self.right = index, left, right
        self.side = name(f"side of surface {index}")  # 1 where left is greater, -1, or 0 in a tie
        self.seen = name(f"last gap at surface {index}")
        self.near = name(f"at surface {index}")  # at the latest stop
        self.phase = name(f"phase at surface {index}")  # FREE, SLIDING or CLOSING
        self.can_jump = False  # whether a formula may have two values there
        self.is_stair = False  # if so, `right` is the whole number nearest to `left`

    @property
    def is_sliding(self) -> Expr:
        return equal(self.phase, SLIDING)


class Test(NamedTuple):
    """The value of a "located" node, whose arguments are its surface's two sides."""

    surface: int
    op: str
    can_jump: bool


def _can_jump(node: Expr) -> bool:
    return node.op == "located" and node.value.can_jump


class _SurfaceKind(NamedTuple):
    moves: bool  # within a step
    is_of_the_run: bool  # so that it cannot be worked out beforehand


class Surfaces(list[Surface]):
    """`moving` holds the names that change within a step, and `discrete` those that jump.

    A sum in `floors` is tested against that, in place of zero.
    """

    def __init__(
        self, moving: Container[Expr], discrete: Container[Expr], floors: Mapping[Expr, Expr]
    ) -> None:
        super().__init__()
        self._floors = floors
        self._moving, self._discrete = moving, discrete
        self.is_closed = False  # once it is, a test on no known surface is left as it is
        self._by_sides: dict[tuple[Expr, Expr | None], Surface] = {}
        self._marked: dict[Expr, Expr] = {}
        self._locked: dict[Expr, Expr] = {}
        self._kinds: dict[Expr, _SurfaceKind] = {}

    def marked(self, root: Expr) -> Expr:
        """`root` with its tests on the state located."""
        for node in postorder([root], self._marked):
            if node not in self._marked:
                is_kept = not node.args or node.op in WINDOW_NODES
                args = [self._marked[arg] for arg in node.args]
                self._marked[node] = (
                    node if is_kept else self._mark(Expr(node.op, args, node.value))
                )
        return self._marked[root]

    def locked(self, root: Expr) -> Expr:
        """A marked formula in terms of the sides. A run that slides is in a tie."""
        for node in postorder([root], self._locked):
            if node in self._locked:
                continue
            if node.op == "located":
                self._locked[node] = self.truth(node.value)
            elif node.op == "averaged":
                self._locked[node] = self._locked[node.args[0]]
            else:
                self._locked[node] = Expr(node.op, [self._locked[a] for a in node.args], node.value)
        return self._locked[root]

    def truth(self, test: Test) -> Expr:
        surface = self[test.surface]
        return apply(test.op, choose(surface.is_sliding, ZERO, surface.side), ZERO)

    def gap(self, surface: Surface) -> Expr:
        return self.locked(surface.left) - self.locked(surface.right)

    def moves(self, root: Expr) -> bool:
        return self._kind(root).moves

    def _mark(self, node: Expr) -> Expr:
        shape = shape_of(node)
        if node.op == "averaged" and not any(_can_jump(part) for part in postorder(node.args)):
            return node.args[0]
        if shape in (None, "logic", "wave") or (shape == "smooth" and node.op != "exp"):
            return node
        kinds = list(map(self._kind, node.args))
        if not (any(k.moves for k in kinds) and any(k.is_of_the_run for k in kinds)):
            return node
        if shape == "test":
            return self._located(node, can_jump=node.op in ORDERINGS) or node
        if shape == "kink" and (expansion := FUNCTIONS[node.op].expansion):
            test, *branches = expansion(*node.args).args
            located = self._located(test, can_jump=False)
            return apply("if", located, *branches) if located else node
        if shape == "stairs":
            return self._stairs(node)
        # A step that ends at the centre of a narrow bell or a steep slope cannot pass over it.
        for centre in self._centres(node.args[0]):
            self._located(apply(">", centre, ZERO), can_jump=False)
        return node

    def _located(self, test: Expr, can_jump: bool) -> Expr | None:
        (left, right), op = test.args, test.op
        if left is ZERO:
            left, right, op = right, left, MIRRORED[op]
        if right is ZERO and op in ORDERINGS:
            right = self._floors.get(left, ZERO)
        if right is ZERO and left.op == "-":
            left, right = left.args
        if (right, left) in self._by_sides:
            left, right, op = right, left, MIRRORED[op]
        # A side may change its sign at a pole, which no sample need come near.
        for node in [] if (left, right) in self._by_sides else postorder([left, right]):
            for centre in self._centres(node.args[1]) if node.op == "/" else []:
                self._located(apply(">", centre, ZERO), can_jump=False)
        if not (surface := self._surface(left, right)):
            return None
        surface.can_jump |= can_jump and not self.is_closed
        return Expr("located", (left, right), Test(surface.index, op, can_jump))

    def _stairs(self, node: Expr) -> Expr:
        if not (surface := self._surface(node.args[0], None)):
            return node
        surface.can_jump = surface.is_stair = True
        sides = (surface.left, surface.right)
        stair = surface.right - Expr("located", sides, Test(surface.index, "<", can_jump=True))
        return choose(less(size(surface.right), HIGHEST_STAIR), stair, node)

    def _surface(self, left: Expr, right: Expr | None) -> Surface | None:
        if (left, right) not in self._by_sides and not self.is_closed:
            level = right or name(f"whole number {len(self)}")
            if not right:
                self._kinds[level] = _SurfaceKind(moves=False, is_of_the_run=True)
            self._by_sides[left, right] = Surface(len(self), left, level)
            self.append(self._by_sides[left, right])
        return self._by_sides.get((left, right))

    def _centres(self, node: Expr) -> Iterator[Expr]:
        """Such as x - a, in exp(-(x - a)^2 / w) and in tanh(k * (x - a))."""
        while len(moving := [arg for arg in node.args if self.moves(arg)]) == 1:
            is_scaled = node.op in ("neg", "*") or (
                node.op in ("/", "^") and moving[0] is node.args[0]
            )
            if not is_scaled:
                break
            node = moving[0]
        if node.op == "-" and self.moves(node) and self._kind(node).is_of_the_run:
            yield node

    def _kind(self, root: Expr) -> _SurfaceKind:
        kinds = self._kinds
        for node in postorder([root], kinds):
            if node in kinds:
                continue
            parts = [kinds[arg] for arg in node.args]
            is_stair = shape_of(node) == "stairs" and not parts[0].is_of_the_run
            is_stepwise = node.op in ("located", "steps") or shape_of(node) == "test" or is_stair
            is_variable = node in self._moving or node in self._discrete
            kinds[node] = _SurfaceKind(
                node is TIME
                or node in self._moving
                or node.op == "averaged"
                or (any(p.moves for p in parts) and not is_stepwise),
                is_variable or any(part.is_of_the_run for part in parts),
            )
        return kinds[root]
