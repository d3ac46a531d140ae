"""Gathers the report's sections and fills in the page."""

import base64
import io
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.pyplot as plt
from markupsafe import Markup

from compartments import __version__
from compartments.analysis import arguments
from compartments.analysis.results import figure
from compartments.compile.threads import Progress
from compartments.data.for_fit import data_for
from compartments.model import Model
from compartments.report.thresholds import bifurcation_of, threshold_of
from compartments.specs.errors import ModelError, ModelWarning
from compartments.specs.formulas.printer import TEXT
from compartments.specs.quiet import quietly
from compartments.typeset.equations import remarks, value_rows
from compartments.typeset.markup import INLINE, MATHML
from compartments.typeset.terms import printed_terms, scenario_in_words, terms_of


@dataclass(frozen=True)
class Request:
    model: Model
    data: Path | None
    starts: int
    n: int
    seed: int
    threads: int | None
    progress_of: Callable[[str], AbstractContextManager[Progress]]


def render_page(request: Request) -> tuple[str, dict[str, str]]:
    """The page, and why each section that it lacks does not apply."""
    model = request.model
    for value, argument, least in (
        (request.starts, "starts", 1),
        (request.n, "n", 2),
        (request.seed, "seed", 0),
    ):
        arguments.whole_number(value, argument, least)
    threads = arguments.thread_count(request.threads)
    # Data that were asked for by name must be readable; a section cannot excuse that.
    data = data_for(model._spec, request.data) if request.data else None
    results: dict[str, Any] = {}
    omitted = {}
    work: dict[str, tuple[str, Callable[[Progress], Any]]] = {
        "diagram": ("Drawing", lambda _: Markup(model.diagram().text("svg"))),
        "check": ("Checking", lambda _: model.check()),
        "run": ("Running", lambda _: model.simulate()),
        "comparison": ("Scenarios", lambda _: model.compare()),
        "fit": (
            "Fitting",
            lambda progress: model.fit(
                data, starts=request.starts, seed=request.seed, threads=threads, progress=progress
            ),
        ),
        "r0": ("R0", lambda _: threshold_of(model)),
        "equilibria": ("Equilibria", lambda _: model.equilibria()),
        "bifurcation": ("Bifurcations", lambda _: bifurcation_of(results.get("r0"))),
        "sobol": (
            "Sensitivity",
            lambda progress: model.sobol(
                request.n, seed=request.seed, threads=threads, progress=progress
            ),
        ),
    }
    if not set(model.scenarios) - set(model._spec.applied):
        del work["comparison"]
    for section, (activity, compute) in work.items():
        # Each result's warnings are among its notes, which the page shows.
        with request.progress_of(activity) as progress, quietly(ModelWarning):
            try:
                results[section] = compute(progress)
            except ModelError as error:
                omitted[section] = str(error)
    return _filled(request, results, omitted), omitted


def _filled(request: Request, results: dict[str, Any], omitted: dict[str, str]) -> str:
    spec = request.model._spec
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    inline, mathml = INLINE.using(spec.symbols), MATHML.using(spec.symbols)
    # The printers escape whatever they are given, so their output is safe as it stands.
    environment.filters |= {
        "symbol": lambda key: Markup(inline.name(key)),
        "mathname": lambda key: Markup(mathml.name(key)),
        "math": lambda formula: Markup(mathml.show(formula)),
        "plain": TEXT.show,
        "in_words": lambda scenario: scenario_in_words(scenario, TEXT),
        "figure": lambda value: "–" if value != value else figure(value),
        "plot": _plot_address,
    }
    odes = {
        key: map(Markup, printed_terms(terms_of(spec, key), mathml)) for key in spec.compartments
    }
    return environment.get_template("page.html").render(
        spec=spec,
        request=request,
        version=__version__,
        odes=odes,
        remarks=remarks(spec),
        values=value_rows(spec),
        results=results,
        omitted=omitted,
    )


def _plot_address(result: Any) -> str:
    """The result's plot, as an address that holds the picture itself."""
    with plt.style.context(["default", {"svg.hashsalt": "report"}]):
        drawn, stream = result.plot(), io.BytesIO()
        drawn.savefig(stream, format="svg", metadata={"Date": None})
    plt.close(drawn)
    return "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()
