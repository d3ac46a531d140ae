"""Does the work of a report, a section at a time. A section that fails does not stop the rest."""

from collections.abc import Callable
from typing import Any, TypeVar

from compartments.analysis import arguments
from compartments.analysis.checks.check import check
from compartments.analysis.comparison import Comparison, compare_runs
from compartments.analysis.fitting.fit import Fit
from compartments.analysis.people import headline_outputs, whole_names
from compartments.analysis.policy.economics import cost_effectiveness
from compartments.analysis.policy.paired import Effort, certain
from compartments.analysis.stochastic import Ensemble
from compartments.compile.threads import Progress
from compartments.data.for_fit import data_for
from compartments.diagram.diagram import plain_diagram
from compartments.methods.analyses import Analyses
from compartments.report import calibration, effects, thresholds
from compartments.report.calibration import Basis
from compartments.report.outcomes import outcomes_of, period_of_policy
from compartments.report.request import Request
from compartments.report.sensitivity import study_of
from compartments.specs.changes import with_scenario
from compartments.specs.errors import ModelError, collected_warnings
from compartments.specs.spec import Spec, initial_name
from compartments.specs.system import system_of

Found = TypeVar("Found")

TITLES = {
    "diagram": "Diagram",
    "check": "Checks",
    "fit": "Fit",
    "draws": "Intervals",
    "run": "Trajectories",
    "bands": "Bands",
    "baseline": "Outcomes",
    "impact": "Scenarios",
    "comparison": "Scenarios over time",
    "economics": "Economics",
    "control": "Optimal control",
    "sobol": "Sensitivity",
    "identifiability": "Identifiability",
    "r0": "R0",
    "equilibria": "Equilibria",
    "bifurcation": "Bifurcations",
    "stochastic": "Chance",
}
_FEW_CASES = 50
_STOCHASTIC_RUNS = 500
_MOST_FOR_ALGEBRA = 100  # compartments


class Findings:
    """By section: the `results`, why each other was `omitted`, and the `warnings` on the way."""

    def __init__(self, request: Request) -> None:
        for argument, least in (("starts", 1), ("n", 2), ("seed", 0)):
            arguments.whole_number(getattr(request, argument), argument, least)
        arguments.thread_count(request.threads)
        self.request, spec = request, request.spec
        self.results: dict[str, Any] = {}
        self.omitted: dict[str, str] = {}
        self.warnings: dict[str, list[str]] = {}
        # What was asked for by name must be usable. A section cannot excuse that.
        self.outcomes = outcomes_of(spec, request.outputs)
        if request.data is not None:
            with collected_warnings():
                data_for(spec, request.data)
        self._attempt("diagram", lambda _: plain_diagram(spec).text("svg"))
        self._attempt("check", lambda _: check(spec))
        self.fit = self._attempt("fit", self._fit)
        self.basis = self._basis()
        self._project()
        self._weigh_policies()
        self._find_thresholds()
        self._study()

    def _attempt(self, section: str, work: Callable[[Progress | None], Found]) -> Found | None:
        with self.request.progress_of(TITLES[section]) as progress, collected_warnings() as said:
            try:
                self.results[section] = work(progress)
            except ModelError as error:
                self.omitted[section] = str(error)
        self.warnings[section] = said
        return self.results.get(section)

    def _fit(self, progress: Progress | None) -> Fit[Analyses]:
        fit = calibration.fit_of(self.request, progress)
        _ = fit.notes  # they take work, which may fail or warn
        return fit

    def _basis(self) -> Basis:
        found = self._attempt("draws", lambda p: calibration.basis_of(self.request, self.fit, p))
        basis = found or Basis(self.fit.model._spec if self.fit else self.request.as_observed)
        return basis.under(self.request.scenarios_after_the_fit)

    def _project(self) -> None:
        spec, draws = self.basis.spec, self.basis.draws
        self._drawn = effects.uncertainty_of(self.basis, self.request.seed)
        self._attempt("run", lambda _: Analyses(spec).simulate())
        if draws and self.basis.method:
            self._attempt("bands", lambda _: calibration.bands_of(self.basis, draws, self.fit))
        self._attempt(
            "baseline", lambda p: effects.baseline_of(self._drawn, self.outcomes, self._effort(p))
        )
        if 1 <= first_cases(spec) <= _FEW_CASES:
            self._attempt("stochastic", self._stochastic)

    def _weigh_policies(self) -> None:
        spec, drawn = self.basis.spec, self._drawn
        if scenarios := effects.scenarios_to_weigh(spec):
            self._attempt(
                "impact", lambda p: effects.effects_of(drawn, self.outcomes, self._effort(p))
            )
            self._attempt("comparison", lambda _: self._comparison(scenarios))
        if scenarios and spec.economics:
            self._attempt("economics", self._economics)
        if spec.control:
            self._attempt("control", lambda p: Analyses(spec).optimal_control(progress=p))

    def _find_thresholds(self) -> None:
        spec = self.basis.spec
        threshold = self._attempt("r0", self._threshold)
        if len(spec.compartments) > _MOST_FOR_ALGEBRA:
            for section in ("equilibria", "bifurcation"):
                self.omitted[section] = f"The model is large. Use 'compartments {section}'."
            return
        self._attempt("equilibria", lambda _: Analyses(spec).equilibria())
        self._attempt("bifurcation", lambda _: thresholds.bifurcation_of(threshold))

    def _study(self) -> None:
        self._attempt("sobol", lambda p: study_of(self.request, self.basis, self.outcomes, p))
        if self.fit and not self.fit.data.empty:
            columns = self.fit._problem.observed.columns
            observed = list(dict.fromkeys(own.output for own in columns if not own.target))
            model, unknown = Analyses(self.basis.spec), list(self.fit.values.index)
            self._attempt("identifiability", lambda _: model.identifiability(observed, unknown))

    def _effort(self, progress: Progress | None) -> Effort:
        return Effort(self.request.threads, progress)

    def _threshold(self, _: Progress | None) -> thresholds.Threshold:
        spec = self.basis.spec
        threshold = thresholds.threshold_of(spec)
        is_small = len(spec.compartments) <= _MOST_FOR_ALGEBRA
        drawn = self._drawn if is_small else certain(spec)
        self.r0_of_draws = thresholds.over_the_draws(threshold, drawn, self.request.threads)
        self.r0_over_time = thresholds.over_the_run(threshold) if is_small else None
        return threshold

    def _comparison(self, scenarios: list[str]) -> Comparison:
        spec = self.basis.spec
        cases = {"baseline": spec} | {key: with_scenario(spec, key) for key in scenarios}
        observed = [own.output for own in self.outcomes if own.output in headline_outputs(spec)]
        sizes = whole_names(spec, _infected(spec) or spec.declared_compartments)
        return compare_runs(cases, list(dict.fromkeys([*observed, *sizes]))[:6], None)

    def _economics(self, progress: Progress | None) -> Any:
        spec = self.basis.spec
        period = period_of_policy(spec, effects.scenarios_to_weigh(spec))
        scenarios = effects.acting_scenarios(self._drawn, period)
        return cost_effectiveness(self._drawn, scenarios, period, self._effort(progress))

    def _stochastic(self, progress: Progress | None) -> Ensemble:
        spec, request = self.basis.spec, self.request
        return Analyses(spec).stochastic(
            _STOCHASTIC_RUNS,
            outputs=list(whole_names(spec, spec.declared_compartments)),
            seed=request.seed,
            threads=request.threads,
            progress=progress,
        )


def first_cases(spec: Spec) -> float:
    return sum(system_of(spec).declared_value(initial_name(key)) for key in _infected(spec))


def _infected(spec: Spec) -> list[str]:
    return [key for key, own in spec.declared_compartments.items() if own.infected]
