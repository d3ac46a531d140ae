"""A model's flow diagram, in any format."""

import os
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from importlib.util import find_spec
from typing import Literal

from compartments.analysis.arguments import finite_number
from compartments.diagram.graph_languages import dot_of, mermaid_of
from compartments.diagram.layered import lay_out_in_layers
from compartments.diagram.layout import Layout
from compartments.diagram.placement import in_columns
from compartments.diagram.routing import lay_out_on_grid
from compartments.diagram.scene import Scene, scene_of
from compartments.diagram.sketch import LABEL_CHOICES, counted_flows, sketch_of
from compartments.diagram.svg import svg_of
from compartments.diagram.tikz import tikz_of
from compartments.specs.errors import ModelError, suggest
from compartments.specs.files import as_path, check_suffix, write_whole
from compartments.specs.spec import Spec
from compartments.specs.strata.outline import outline

TEXT_FORMATS = ("svg", "dot", "mmd", "tex")
FORMATS = (*TEXT_FORMATS, "png", "pdf")
# The grid search takes time as the square of these.
_MOST_ON_GRID, _MOST_ARROWS_ON_GRID, _MOST_ARROWS = 12, 45, 1500
_FARTHEST_PIN = 50


class Diagram:
    """A flow diagram, from `Model.diagram`. A notebook shows it as a picture.

    Examples
    --------
    >>> cm.load("sir").diagram()
    <Diagram of 'The SIR epidemic in a closed population'; save it with .save('flows.svg')>
    """

    def __init__(
        self,
        spec: Spec,
        labels: str | None,
        influences: bool,
        base: Spec | None,
        positions: Mapping[str, Sequence[float]] | None,
        counted: Container[str] = (),
    ) -> None:
        labels = labels or "none"
        if labels not in LABEL_CHOICES:
            raise ModelError(f"Unknown labels '{labels}'. {suggest(str(labels), LABEL_CHOICES)}")
        if not isinstance(positions, Mapping | None):
            raise ModelError("'positions' gives a column and a row by name, as in {'S': (0, 0)}.")
        pins = _checked_pins(spec, {**spec.diagram.positions, **(positions or {})})
        self._sketch = sketch_of(spec, labels, influences, base, pins, counted)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the diagram to a file.

        Parameters
        ----------
        path : path
            Its suffix gives the format: svg, png, pdf, dot (Graphviz), mmd (Mermaid) or tex (TikZ).

        Examples
        --------
        >>> cm.load("sir").diagram().save("flows.pdf")
        """
        check_suffix(file := as_path(path), *(f".{known}" for known in FORMATS))
        format = file.suffix.lower().lstrip(".")
        write_whole(file, self._source(format) if format in TEXT_FORMATS else self._picture(format))

    def text(self, format: Literal["svg", "dot", "mmd", "tex"] = "svg") -> str:
        """The source of the diagram.

        Parameters
        ----------
        format : {"svg", "dot", "mmd", "tex"}
            SVG, Graphviz, Mermaid or TikZ.

        Returns
        -------
        str
            The text.

        Examples
        --------
        >>> cm.load("sir").diagram().text("dot").split()[0]
        'digraph'
        """
        if format not in TEXT_FORMATS:
            raise ModelError(
                f"'{format}' is not a text format. {suggest(str(format), TEXT_FORMATS)}"
            )
        return self._source(format)

    def _source(self, format: str) -> str:
        if format in ("dot", "mmd"):
            return (dot_of if format == "dot" else mermaid_of)(self._sketch)
        return (svg_of if format == "svg" else tikz_of)(self._scene)

    def __repr__(self) -> str:
        return f"<Diagram of {self._sketch.title!r}; save it with .save('flows.svg')>"

    def _repr_svg_(self) -> str:
        return self.text("svg")

    def _picture(self, format: str) -> bytes:
        from compartments.diagram.pictures import picture_of

        return picture_of(self._scene, format)

    @cached_property
    def _layout(self) -> Layout:
        sketch = self._sketch
        if len(sketch.arrows) > _MOST_ARROWS:
            raise ModelError(
                f"A diagram can hold at most {_MOST_ARROWS:,} arrows, and this has "
                f"{len(sketch.arrows):,}. Save it as .dot, and lay that out with Graphviz."
            )
        is_small = len(sketch.nodes) <= _MOST_ON_GRID and len(sketch.arrows) <= _MOST_ARROWS_ON_GRID
        has_graphviz = find_spec("pygraphviz") is not None
        if is_small or sketch.pins or not has_graphviz:
            pins = sketch.pins or ({} if is_small else in_columns(sketch))
            layout = lay_out_on_grid(replace(sketch, pins=pins))
            layout.add_frames(sketch)
            lacks_titles = any(frame.title for frame in sketch.frames) and not layout.frames
            if sketch.pins or not (lacks_titles and has_graphviz):
                return layout
        return lay_out_in_layers(sketch)

    @cached_property
    def _scene(self) -> Scene:
        return scene_of(self._sketch, self._layout)


def plain_diagram(spec: Spec) -> Diagram:
    """As `Model.diagram` draws it by default."""
    return Diagram(outline(spec), "rate", False, None, None, counted_flows(spec))


def _checked_pins(spec: Spec, given: Mapping[str, object]) -> dict[str, tuple[float, float]]:
    pins: dict[str, tuple[float, float]] = {}
    for key, place in given.items():
        if key not in spec.compartments:
            raise ModelError(f"Cannot pin '{key}'. {suggest(str(key), spec.compartments)}")
        pair = [finite_number(x, "positions") for x in place] if isinstance(place, Iterable) else []
        if len(pair) != 2 or max(map(abs, pair)) > _FARTHEST_PIN:
            raise ModelError(
                f"The position of '{key}' must be a column and a row, such as [2, 0.5], "
                f"each within {_FARTHEST_PIN} of zero."
            )
        for other, (column, row) in pins.items():
            if abs(column - pair[0]) < 0.6 and abs(row - pair[1]) < 0.6:
                raise ModelError(f"'{key}' is pinned on top of '{other}'. Put them 1 apart.")
        pins[key] = (pair[0], pair[1])
    return pins
