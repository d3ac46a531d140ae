"""The equations and the parameter table, as text, LaTeX or Markdown."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from compartments.specs.errors import ModelError, printable, suggest
from compartments.specs.formulas.latex import LATEX, escape
from compartments.specs.formulas.printer import TEXT
from compartments.specs.spec import Spec, initial_name
from compartments.specs.system import system_of
from compartments.typeset.terms import event_in_words, printed_terms, scenario_in_words, terms_of

HEADINGS = ("Name", "Value", "Range", "Unit", "Meaning", "Source")
_LINE_WIDTH = 66


class ValueRow(NamedTuple):
    """A parameter, or with `is_start` an initial value. `formula` is empty for a plain number."""

    name: str
    is_start: bool
    value: str
    formula: str
    range: str
    unit: str
    label: str
    source: str

    @property
    def cells(self) -> tuple[str, ...]:
        """All but the name."""
        value = f"{self.value} = {self.formula}" if self.formula else self.value
        return value, self.range, self.unit, self.label, self.source


def equations(spec: Spec, format: str) -> str:
    writers: dict[str, Callable[[Spec], str]] = {
        "text": _text,
        "latex": _latex,
        "markdown": _markdown,
    }
    if not isinstance(format, str) or format not in writers:
        raise ModelError(f"Unknown format '{format}'. {suggest(str(format), writers)}")
    return writers[format](spec)


def value_rows(spec: Spec) -> list[ValueRow]:
    rows = []
    for key, entry in spec.inputs.items():
        formula = entry.formula
        is_number = (formula.args[0] if formula.op == "neg" else formula).op == "number"
        rows.append(
            ValueRow(
                name=entry.name,
                is_start=key != entry.name,
                value=f"{system_of(spec).declared_value(key):.{10 if is_number else 6}g}",
                formula="" if is_number else TEXT.show(formula),
                range="{:g} to {:g}".format(*entry.range) if entry.range else "",
                unit=entry.unit,
                label=entry.label,
                source=entry.source,
            )
        )
    return rows


def remarks(spec: Spec) -> list[str]:
    """What the equations leave to words: series, events, and the scenarios in force."""
    sentences = [
        f"{f'The growth of {key}' if series.growth else key} is "
        f"{'held' if series.between == 'hold' else 'linear'} between "
        f"{len(series.times)} given values, from t = {TEXT.show(series.times[0])} "
        f"to t = {TEXT.show(series.times[-1])}."
        for key, series in spec.series.items()
    ]
    if spec.time.from_equilibrium:
        sentences.append(
            "Each run begins where these starts settle, with the rates frozen at its start."
        )
    sentences += [event_in_words(event, TEXT) for event in spec.events.values()]
    return sentences + [scenario_in_words(spec.scenarios[key], TEXT) for key in spec.applied]


def _text(spec: Spec) -> str:
    odes = [
        f"d{key}/dt = {''.join(printed_terms(terms_of(spec, key), TEXT))}"
        for key in spec.compartments
    ]
    definitions = [f"{key} = {TEXT.show(e.formula)}" for key, e in spec.definitions.items()]
    rows = [(initial_name(r.name) if r.is_start else r.name, *r.cells) for r in value_rows(spec)]
    table = _filled_columns([tuple(map(printable, row)) for row in rows])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
    return _paragraphs(odes, definitions, remarks(spec), lines)


def _latex(spec: Spec) -> str:
    head, *rows = _filled_columns(
        [(_symbol(spec, r), *map(escape, r.cells)) for r in value_rows(spec)]
    )
    wrapped = {"Value": "p{1.9cm}", "Meaning": "p{2.9cm}", "Source": "p{1.9cm}"}
    columns = "".join(wrapped.get(heading, "l") for heading in head)

    def line(cells: Sequence[str]) -> str:
        ragged = [
            rf"\raggedright {c}" if h in wrapped else c for h, c in zip(head, cells, strict=True)
        ]
        return "  " + " & ".join(ragged) + r" \tabularnewline"

    table = [
        rf"\noindent{{\footnotesize\setlength{{\tabcolsep}}{{3pt}}"
        rf"\begin{{tabular}}{{@{{}}{columns}@{{}}}}",
        *(r"  \hline", line(head), r"  \hline", *map(line, rows), r"  \hline"),
        r"\end{tabular}}",
    ]
    aligned = [r"\begin{align*}", _aligned(spec), r"\end{align*}"]
    return _paragraphs(aligned, list(map(escape, remarks(spec))), table)


def _markdown(spec: Spec) -> str:
    head, *rows = _filled_columns(
        [(_symbol(spec, r), *map(markdown_text, r.cells)) for r in value_rows(spec)]
    )
    table = [f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *rows)]
    aligned = ["$$", r"\begin{aligned}", _aligned(spec), r"\end{aligned}", "$$"]
    return _paragraphs(aligned, list(map(markdown_text, remarks(spec))), table)


def markdown_text(text: str) -> str:
    """`text` as Markdown that shows it and does nothing else."""
    inert = re.sub(r"([\\`*_\[\]|$~])", r"\\\1", printable(text))
    return inert.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _aligned(spec: Spec) -> str:
    lines, latex = [], LATEX.using(spec.symbols)
    for key in spec.compartments:
        terms = terms_of(spec, key)
        line, width = rf"\frac{{d{latex.name(key)}}}{{dt}} &= ", 0
        for text, plain in zip(
            printed_terms(terms, latex), printed_terms(terms, TEXT), strict=True
        ):
            length = len(re.sub(r"[^\W\d]\w*", "xx", plain).replace(" * ", ""))
            if width and width + length > _LINE_WIDTH:
                lines.append(line)
                line, width = r"&\quad", 0
            line, width = line + text, width + length
        lines.append(line)
    lines += [f"{latex.name(k)} &= {latex.show(e.formula)}" for k, e in spec.definitions.items()]
    return " \\\\\n".join(f"  {line}" for line in lines)


def _symbol(spec: Spec, row: ValueRow) -> str:
    return f"${LATEX.using(spec.symbols).name(row.name)}{'(0)' if row.is_start else ''}$"


def _filled_columns(rows: Sequence[Sequence[str]]) -> list[Sequence[str]]:
    """The headings and the rows, without the columns that are empty throughout."""
    columns = [column for column in zip(HEADINGS, *rows, strict=True) if any(column[1:])]
    return list(zip(*columns, strict=True))


def _paragraphs(*groups: Sequence[str]) -> str:
    return "\n\n".join("\n".join(lines) for lines in groups if lines) + "\n"
