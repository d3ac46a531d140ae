"""`Model`: the front door to everything that can be done with a spec."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, overload

from compartments.methods.analyses import Analyses
from compartments.specs import reader, writer
from compartments.specs.changes import with_scenario, with_values
from compartments.specs.errors import ModelError, warn
from compartments.specs.files import as_path
from compartments.specs.graph import FlowGraph, flow_graph
from compartments.specs.saving import save_whole
from compartments.specs.sbml.documents import SUFFIXES
from compartments.specs.strata.outline import outline
from compartments.specs.strata.totals import totals
from compartments.specs.system import system_of

if TYPE_CHECKING:
    import pandas as pd

    from compartments.analysis.arguments import Moment, Names, Times
    from compartments.analysis.checks.check import Check
    from compartments.analysis.comparison import Comparison
    from compartments.analysis.fitting.fit import Fit
    from compartments.analysis.fitting.selection import Ranking
    from compartments.data.for_fit import Data
    from compartments.diagram.diagram import Diagram


class Model(Analyses):
    """A compartment model. It is immutable: each change gives a new one.

    Make one with `load`, `loads` or `from_dict`. Models can be compared and pickled.

    Examples
    --------
    >>> model = cm.load("sir")
    >>> model.compartments
    ('S', 'I', 'R')
    """

    __slots__ = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self.to_dict(),)

    def __eq__(self, other: object) -> bool:
        ours = (self.compartments, self.to_dict())
        return isinstance(other, Model) and ours == (other.compartments, other.to_dict())

    def __hash__(self) -> int:
        return hash((self.name, self.compartments))

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {', '.join(self.compartments)}>"

    def _repr_svg_(self) -> str:
        return self.diagram().text("svg")

    @property
    def name(self) -> str:
        """The spec's ``name``, or else its file's."""
        return self._spec.name

    @property
    def compartments(self) -> tuple[str, ...]:
        """Their names, with one for each group and stage."""
        return tuple(self._spec.compartments)

    @property
    def values(self) -> dict[str, float]:
        """Each parameter's value, and each initial value as `I(0)`, before any scenario."""
        return {key: system_of(self._spec).declared_value(key) for key in self._spec.inputs}

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Of the parameters and initial values that have one, and that no scenario sets."""
        return self._spec.ranges

    @property
    def scenarios(self) -> tuple[str, ...]:
        """The names of all that are declared, in force or not."""
        return tuple(self._spec.scenarios)

    @property
    def graph(self) -> FlowGraph:
        """A fresh ``networkx.MultiDiGraph`` of the compartments and the flows between them.

        Flows from and to the outside are in each node's ``entries`` and ``exits``. An event's moves
        have the kind ``event``.
        """
        return flow_graph(self._spec)

    @property
    def axes(self) -> dict[str, tuple[str, ...]]:
        """The groups of each axis."""
        return dict(self._spec.strata.axes) if self._spec.strata else {}

    def totals(self, by: Names | None = None) -> list[str]:
        """Outputs that sum the compartments and counts over their groups.

        Parameters
        ----------
        by : str or list of str, optional
            The axes to keep apart. Default: none.

        Returns
        -------
        list of str
            Formulas, to be given as ``outputs``.

        Examples
        --------
        >>> ages = cm.loads("{axes: {age: 2}, compartments: {S: {by: age, initial: 5}}}")
        >>> float(ages.simulate([0], outputs=ages.totals()).table.iloc[0, 0])
        10.0
        """
        is_several = isinstance(by, Iterable) and not isinstance(by, str)
        return totals(self._spec, [] if by is None else list(by) if is_several else [str(by)])

    def dates(self, times: Times) -> pd.DatetimeIndex:
        """The dates of times on the model's clock, which must have a calendar.

        Parameters
        ----------
        times : float or list of float
            Such as the index of a result's table.

        Returns
        -------
        DatetimeIndex
            A date for each time.

        Examples
        --------
        >>> model = cm.load("sir").variant({"time": {"origin": "2020-03-01"}})
        >>> str(model.dates([22])[0].date())
        '2020-03-23'
        """
        from compartments.analysis.dated import dates_at
        from compartments.analysis.times import on_the_clock

        return dates_at(on_the_clock(self._spec, times, "times"), self._spec.time)

    def with_values(self, values: Mapping[str, float | str] | pd.Series[float]) -> Model:
        """The model with other parameters or initial values.

        Parameters
        ----------
        values : dict or Series
            A number or a formula for each name. An initial value is named as ``I(0)``. A definition
            or a series that is given a value becomes a parameter.

        Returns
        -------
        Model
            A new, immutable model.

        Examples
        --------
        >>> cm.load("sir").with_values({"beta": 0.5, "I(0)": 1}).values["beta"]
        0.5
        """
        return Model(with_values(self._spec, values))

    def with_scenario(self, name: str) -> Model:
        """The model with a scenario in force, on top of any that already are.

        Parameters
        ----------
        name : str
            One of `scenarios`.

        Returns
        -------
        Model
            A new, immutable model.

        Examples
        --------
        >>> model = cm.load("sir").variant({"scenarios": {"masks": {"scale": {"beta": 0.5}}}})
        >>> round(model.with_scenario("masks").r0().value, 6)
        1.5
        """
        return Model(with_scenario(self._spec, name))

    def variant(self, changes: Mapping[str, Any]) -> Model:
        """The model with changes merged in, by the same rules as ``extends`` in a spec.

        Parameters
        ----------
        changes : dict
            Laid out as a spec is. Entries merge by name, and None deletes a field.

        Returns
        -------
        Model
            A new, immutable model.

        Examples
        --------
        >>> waning = {"from": "R", "to": "S", "rate": 0.01}
        >>> sirs = cm.load("sir").variant({"flows": {"waning": waning}})
        >>> sirs.graph.has_edge("R", "S")
        True
        """
        return Model(reader.read_variant(self._spec, changes))

    def restarted(self, at: Moment) -> Model:
        """The same model, starting later from the state that it has reached by then.

        Parameters
        ----------
        at : float or date
            The new start. The end stays, unless it has passed: then the run keeps its old length.

        Returns
        -------
        Model
            A new, immutable model.

        Examples
        --------
        >>> cm.load("sir").restarted(30).to_dict()["time"]["start"]
        30.0
        """
        from compartments.analysis.restart import restarted

        return Model(restarted(self._spec, at))

    def to_dict(self) -> dict[str, Any]:
        """The whole spec, with its base merged in.

        Returns
        -------
        dict
            As `from_dict` takes it.

        Examples
        --------
        >>> model = cm.load("sir")
        >>> cm.from_dict(model.to_dict()) == model
        True
        """
        return writer.as_dict(self._spec)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole spec to a file that needs no base.

        Parameters
        ----------
        path : path
            A ``.yaml`` file, or ``.xml`` for SBML. It is written whole or not at all.

        Examples
        --------
        >>> cm.load("sir").save("mine.yaml")
        """
        spec, file = self._spec, as_path(path)
        if spec.time.from_equilibrium and file.suffix.lower() in SUFFIXES:
            from compartments.analysis.restart import from_settled_start

            spec = from_settled_start(spec)
            warn("In SBML the start is fixed at this equilibrium, and follows no parameter.")
        save_whole(file, spec)

    def check(self) -> Check:
        """Check for conserved totals, negative sizes, loose ends and clashes of units.

        Returns
        -------
        Check
            The findings, each with its verdict.

        Examples
        --------
        >>> cm.load("sir").check().nonnegative
        'holds'
        """
        from compartments.analysis.checks.check import check

        return check(self._spec)

    def equations(self, format: Literal["text", "latex", "markdown"] = "text") -> str:
        """The differential equations, and a table of the parameters.

        Parameters
        ----------
        format : {"text", "latex", "markdown"}
            LaTeX needs the package amsmath.

        Returns
        -------
        str
            The text.

        Examples
        --------
        >>> "dR/dt" in cm.load("sir").equations()
        True
        """
        from compartments.typeset.equations import equations

        return equations(self._spec, format)

    def diagram(
        self,
        *,
        labels: Literal["rate", "name", "none"] | None = "rate",
        influences: bool = False,
        against: Model | str | os.PathLike[str] | None = None,
        positions: Mapping[str, Sequence[float]] | None = None,
        expand: bool = False,
    ) -> Diagram:
        """Draw the compartments and their flows.

        Parameters
        ----------
        labels : {"rate", "name", "none"}
            What is written on each arrow.
        influences : bool
            Add a dashed line from each compartment to the flows that it drives. Those that join
            separate populations, such as hosts and mosquitoes, are always drawn.
        against : Model or path, optional
            Mark what differs from this model.
        positions : dict, optional
            A column and a row for any compartments that are to stay in place.
        expand : bool
            Draw each group of a stratified model.

        Returns
        -------
        Diagram
            To be saved, or shown in a notebook.

        Examples
        --------
        >>> cm.load("sir").diagram(labels="name").save("flows.svg")
        """
        from compartments.diagram.diagram import Diagram
        from compartments.diagram.sketch import counted_flows

        spec, base = self._spec, None if against is None else _loaded(against)._spec
        if not expand:
            spec, base = outline(spec), base and outline(base)
        return Diagram(spec, labels, influences, base, positions, counted_flows(self._spec))

    def compare(
        self,
        others: Sequence[Model | str] | Model | str | None = None,
        *,
        outputs: Names | None = None,
        at: Moment | None = None,
    ) -> Comparison:
        """Run this model beside its scenarios, or beside other models.

        Parameters
        ----------
        others : list of Model or str, optional
            Models, or the names of scenarios. Default: every scenario that is not in force.
        outputs : str or list of str, optional
            Names or formulas, such as ``"I / N"``. Default: the compartments and observations.
        at : float or date, optional
            When the comparison ends. Default: the model's end.

        Returns
        -------
        Comparison
            With this model as the baseline.

        Examples
        --------
        >>> table = cm.load("illicit_opioid").compare("more_places").table
        >>> list(table.columns)
        ['baseline', 'value', 'difference', 'percent']
        """
        if others is None:
            others = [key for key in self.scenarios if key not in self._spec.applied]
        listed = [others] if isinstance(others, str) or not isinstance(others, Iterable) else others
        cases = [self.with_scenario(case) if isinstance(case, str) else case for case in listed]
        return compare([self, *cases], outputs=outputs, at=at)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        data: Data | None = None,
        outputs: Names | None = None,
        starts: int = 20,
        n: int = 1024,
        seed: int = 0,
        threads: int | None = None,
    ) -> None:
        """Write one page that opens offline: the findings in plain words, and then the detail.

        The model is first fitted to any data. Warnings are shown on the page, and are not issued.

        Parameters
        ----------
        path : path
            An ``.html`` file. It is written whole or not at all.
        data : DataFrame, path or dict, optional
            As for `fit`. Default: the spec's own, if it has any.
        outputs : str or list of str, optional
            The outcomes to lead with. Default: the observed counts, with deaths first.
        starts : int
            Of the fit.
        n : int
            Base points for the Sobol indices. It is raised until the ranking is settled.
        seed : int
            Of the random numbers. The same seed gives the same page.
        threads : int, optional
            Default: every core. It never changes the result.

        Examples
        --------
        >>> cm.load("sir").report("sir.html", n=64)
        """
        from compartments.report.page import write_report
        from compartments.report.request import Request

        request = Request(self._spec, self._spec, data, outputs, starts, n, seed, threads)
        write_report(as_path(path), request)


def load(source: str | os.PathLike[str]) -> Model:
    """Read a bundled model, a spec file or an SBML file.

    Parameters
    ----------
    source : str or path
        A bundled model's name, or the path of a ``.yaml`` or ``.xml`` file.

    Returns
    -------
    Model
        A new, immutable model.

    Raises
    ------
    SpecError
        With the line and a remedy for each mistake.

    Examples
    --------
    >>> cm.load("sir").name
    'sir'
    """
    if not isinstance(source, str | os.PathLike):
        raise ModelError(f"load() takes a name or a path, not a {type(source).__name__}.")
    if "\n" in os.fspath(source):
        raise ModelError("load() takes a name or a path. For the text of a spec, use loads().")
    return Model(reader.read_file(os.fspath(source)))


def loads(text: str) -> Model:
    """Read a spec from its text.

    Parameters
    ----------
    text : str
        In YAML.

    Returns
    -------
    Model
        A new, immutable model.

    Examples
    --------
    >>> cm.loads("compartments: {S: 990, I: 10}").compartments
    ('S', 'I')
    """
    if not isinstance(text, str):
        raise ModelError(f"loads() takes the text of a spec, not a {type(text).__name__}.")
    return Model(reader.read_text(text))


def from_dict(content: Mapping[str, Any]) -> Model:
    """Read a spec from Python's own dicts and lists.

    Parameters
    ----------
    content : dict
        Laid out as a spec is.

    Returns
    -------
    Model
        A new, immutable model.

    Examples
    --------
    >>> cm.from_dict({"compartments": {"S": 990, "I": 10}}).values["I(0)"]
    10.0
    """
    return Model(reader.read_mapping(content))


@overload
def compare(
    models: Sequence[Model] | Mapping[str, Model],
    *,
    outputs: Names | None = None,
    at: Moment | None = None,
) -> Comparison: ...
@overload
def compare(models: Sequence[Fit[Model]] | Mapping[str, Fit[Model]]) -> Ranking: ...
def compare(models: Any, *, outputs: Names | None = None, at: Moment | None = None) -> Any:
    """Run models side by side, or rank fits to the same data by AICc.

    Parameters
    ----------
    models : list or dict
        Models, of which the first is the baseline, or fits. A dict gives them names.
    outputs : str or list of str, optional
        For models: names or formulas. Default: the compartments and observations.
    at : float or date, optional
        For models: when the comparison ends. Default: the baseline's end.

    Returns
    -------
    Comparison or Ranking
        The first for models, and the second for fits.

    Examples
    --------
    >>> sir = cm.load("sir")
    >>> list(cm.compare({"fast": sir, "slow": sir.with_values({"beta": 0.2})}).runs)
    ['fast', 'slow']
    """
    from compartments.analysis.comparison import case_names, compare_runs
    from compartments.analysis.fitting.fit import Fit
    from compartments.analysis.fitting.selection import rank_fits

    if isinstance(models, Mapping):
        given = list(models.values())
    elif isinstance(models, Iterable) and not isinstance(models, str):
        given = list(models)
    else:
        given = [models]
    fits = [entry for entry in given if isinstance(entry, Fit)]
    if fits and len(fits) < len(given):
        raise ModelError("compare() takes models or fits, not both. A fit's model is fit.model.")
    specs = [(entry if fits else _loaded(entry))._spec for entry in given]
    names = list(map(str, models) if isinstance(models, Mapping) else case_names(specs))
    if fits:
        if outputs is not None or at is not None:
            warn("Fits are ranked by AICc, so 'outputs' and 'at' have no effect.")
        return rank_fits(dict(zip(names, fits, strict=True)))
    return compare_runs(dict(zip(names, specs, strict=True)), outputs, at)


def _loaded(model: Model | str | os.PathLike[str]) -> Model:
    return model if isinstance(model, Model) else load(model)


def _unpickled(content: Mapping[str, Any]) -> Model:
    return Model(reader.read_mapping(content, quiet=True))
