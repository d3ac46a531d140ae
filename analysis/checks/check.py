"""All the checks, as one result."""

import textwrap
from dataclasses import dataclass

import pandas as pd

from compartments.analysis.caveats import idle_events, idle_scenarios, idle_series, idle_tests
from compartments.analysis.checks import signs, structure, units
from compartments.analysis.checks.finding import Finding, Verdict
from compartments.analysis.checks.region import Region
from compartments.analysis.results import Result, counted
from compartments.specs.graph import flow_graph
from compartments.specs.spec import Spec


@dataclass(frozen=True, repr=False, eq=False)
class Check(Result):
    """What `Model.check` found.

    Examples
    --------
    >>> cm.load("sir").check().ok
    True
    """

    _spec: Spec
    _findings: tuple[Finding, ...]

    @property
    def ok(self) -> bool:
        """Whether there is no failure and no warning."""
        return not any(finding.verdict in ("fails", "warning") for finding in self._findings)

    @property
    def nonnegative(self) -> Verdict:
        """Whether non-negative starts stay non-negative: holds, fails or undecided."""
        verdicts = [f.verdict for f in self._findings if f.topic == "non-negativity"]
        return "fails" if "fails" in verdicts else verdicts[0]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each finding: `topic`, `verdict` and `message`."""
        return pd.DataFrame(self._findings, columns=list(Finding._fields))

    @property
    def headline(self) -> str:
        spec = self._spec.unstaged or self._spec
        sizes = [
            counted(len(spec.compartments), "compartment"),
            counted(len({flow.name for flow in spec.flows}), "flow"),
            counted(len(spec.parameters), "parameter"),
            *([counted(len(spec.events), "event")] if spec.events else []),
        ]
        return f"{spec.name}: {', '.join(sizes)}"

    def _as_text(self, most_rows: int | None) -> str:
        lines = [
            textwrap.fill(
                f"{finding.verdict:<10} {finding.message}",
                100,
                subsequent_indent=" " * 11,
                break_on_hyphens=False,
            )
            for finding in self._findings
        ]
        return "\n".join([self.headline, *lines])


def check(spec: Spec) -> Check:
    region, graph = Region(spec), flow_graph(spec)
    findings = (
        *structure.totals(region, graph),
        *structure.short_sums(spec, graph),
        *signs.nonnegativity(region),
        *signs.directions(region),
        *signs.starts(region),
        *signs.denominators(region, graph),
        *structure.reach(region, graph),
        *structure.unused(spec.unstaged or spec),
        *structure.outside_ranges(spec),
        *units.findings(spec.unstaged or spec),
        *(Finding("scenarios", "warning", text) for text in idle_scenarios(spec, spec.scenarios)),
        *(Finding("series", "warning", text) for text in idle_series(spec, spec.time.end)),
        *(Finding("events", "warning", text) for text in idle_events(spec, spec.time.end)),
        *(Finding("events", "warning", text) for text in idle_tests(spec)),
    )
    return Check(spec, findings)
