"""Fills in the report's page."""

import base64
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.pyplot as plt
import pandas as pd
from markupsafe import Markup

from compartments.analysis.plots.canvas import literal
from compartments.analysis.results import figure
from compartments.analysis.titles import scenario_label
from compartments.formats import delimited, flat, picture
from compartments.report import numbers, summary
from compartments.report.calibration import estimates_of
from compartments.report.doubts import doubts
from compartments.report.findings import TITLES, Findings
from compartments.report.outcomes import Outcome
from compartments.report.request import Request
from compartments.specs.errors import collected_warnings, listing
from compartments.specs.files import check_suffix, check_writable, write_whole
from compartments.specs.formulas.printer import TEXT
from compartments.specs.version import VERSION
from compartments.typeset.equations import remarks, value_rows
from compartments.typeset.markup import INLINE, MATHML
from compartments.typeset.terms import printed_terms, scenario_in_words, terms_of

_MOST_EQUATIONS = 60


def write_report(path: Path, request: Request) -> None:
    check_suffix(path, ".html", ".htm")
    check_writable(path)
    write_whole(path, render_page(request)[0])


def render_page(request: Request) -> tuple[str, dict[str, str]]:
    """The page, and why each section that it lacks was left out."""
    findings, spec = Findings(request), request.spec
    mathml, fit = MATHML.using(spec.symbols), findings.fit
    odes = {
        key: map(Markup, printed_terms(terms_of(spec, key), mathml))
        for key in list(spec.compartments)[:_MOST_EQUATIONS]
    }
    template = _environment(findings).get_template("page.html")
    # What is only worked out for the page, such as a formula, puts its warnings in its notes.
    with collected_warnings(), plt.style.context(["default", {"svg.hashsalt": "report"}]):
        page = template.render(
            results=findings.results,
            titles=TITLES,
            version=VERSION,
            odes=odes,
            most_equations=_MOST_EQUATIONS,
            remarks=remarks(spec),
            values=value_rows(spec),
            estimates=estimates_of(fit, findings.basis, spec) if fit else None,
        )
    return page, findings.omitted


def _environment(findings: Findings) -> jinja2.Environment:
    spec = findings.request.spec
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
        "label": lambda key: scenario_label(spec, key),
        "listing": listing,
        "figure": lambda value: "–" if value != value else figure(value),
        "rounded": numbers.rounded,
        "percent": numbers.as_percent,
        "chance": numbers.as_chance,
        "flat": flat,
        "plot": _plot_address,
        "svg": lambda text: _address("image/svg+xml", text.encode()),
        "csv": _table_address,
    }
    environment.globals |= {
        "spec": spec,
        "findings": findings,
        "summary": summary,
        "doubts_of": doubts,
        "numbers": numbers,
        "table_of": pd.DataFrame,
    }
    return environment


def _plot_address(result: Any, *kind: str, outcomes: Sequence[Outcome] = ()) -> str:
    """A plot with a panel for each of the `outcomes` takes the page's words for them."""
    drawn = result.plot(*kind)
    for panel, outcome in zip(drawn.axes, outcomes, strict=False):
        panel.set_title(literal(textwrap.fill(outcome.title, 38)), fontsize=9.5)
    return _address("image/svg+xml", picture(drawn, ".svg"))


def _table_address(table: pd.DataFrame) -> str:
    return _address("text/csv", delimited(flat(table), ",").encode())


def _address(media_type: str, content: bytes) -> str:
    """One that holds the file itself, so that the page needs no other."""
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
