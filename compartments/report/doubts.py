"""What a report's summary should not be trusted for."""

from collections.abc import Iterator

import numpy as np

from compartments.report.findings import TITLES, Findings, first_cases
from compartments.report.numbers import rounded
from compartments.specs.clock import shown_time
from compartments.specs.errors import listing

_FAR_BEYOND = 0.1  # of the span of the data
_SUMMARISED = ("fit", "draws", "run", "baseline", "impact", "economics", "control", "sobol")
_BESIDE_THE_POINT = ("This rests on a fit", "There are no standard errors")


def doubts(findings: Findings) -> list[str]:
    """What should not be trusted, with the gravest first."""
    found = [*_of_scenarios_in_force(findings), *_failed_checks(findings)]
    for section in _SUMMARISED:
        if section in findings.omitted and _was_expected(findings, section):
            found.append(f"{TITLES[section]} could not be worked out. {findings.omitted[section]}")
    found += [*findings.request.spec.inherited_notes, *_of_intervals(findings)]
    found += [
        *_beyond_the_data(findings),
        *(findings.fit._diagnosis.caveats if findings.fit else ()),
    ]
    found += [note for section in _SUMMARISED for note in findings.warnings.get(section, ())]
    if threshold := findings.results.get("r0"):
        found += [f"R0: {caveat}" for caveat in threshold.caveats]
    if (study := findings.results.get("sobol")) and study.narrowing:
        found.append(study.narrowing)
    if "stochastic" in findings.results:
        cases = rounded(first_cases(findings.basis.spec))
        found.append(f"The run starts with few cases ({cases}). Its intervals leave out chance.")
    return [note for note in dict.fromkeys(found) if not note.startswith(_BESIDE_THE_POINT)]


def _of_scenarios_in_force(findings: Findings) -> Iterator[str]:
    if findings.fit and (applied := findings.request.as_observed.applied_by_name):
        yield (
            f"The data were fitted with {listing(applied)} in force, as if they were collected "
            "under it. If they were not, the fit hides its effect: report without it."
        )


def _failed_checks(findings: Findings) -> Iterator[str]:
    if check := findings.results.get("check"):
        table = check.table
        for message in table["message"][table["verdict"].isin(["fails", "warning"])]:
            yield f"A check finds: {message}"


def _was_expected(findings: Findings, section: str) -> bool:
    """A model may well have no data, or nothing uncertain."""
    request, settings = findings.request, findings.request.spec.fit
    if section == "fit":
        return request.data is not None or bool(settings.files or settings.targets)
    return section != "sobol" and (section != "draws" or findings.fit is not None)


def _of_intervals(findings: Findings) -> Iterator[str]:
    basis = findings.basis
    said = (note for key in ("baseline", "impact") for note in findings.warnings.get(key, ()))
    if basis.draws and any("goes negative" in note for note in said):
        yield (
            "The intervals and medians take in runs where a compartment is negative, which mean "
            "nothing. Mend the model, or narrow its ranges."
        )
    if basis.draws is None:
        yield "Nothing was drawn, so there are no intervals. The numbers may still be far off."
    elif not basis.method:
        yield "The intervals show only what the spec assumes of its inputs. No data narrow them."
    elif findings.fit and findings.fit.undetermined and basis.method == "bootstrap":
        yield basis.draws.notes[0]


def _beyond_the_data(findings: Findings) -> Iterator[str]:
    time = findings.basis.spec.time
    if findings.fit is None or findings.fit.data.empty or time.end is None:
        return
    times = findings.fit.data.index.to_numpy(float)
    last, step = times[-1], np.diff(times).min(initial=times[-1] - time.start)
    if time.end - last > max(step, _FAR_BEYOND * (last - time.start)):
        yield (
            f"The last data are for {shown_time(last, time)}, and the run ends at "
            f"{shown_time(time.end, time)}. The intervals take the model to stay right until then."
        )
