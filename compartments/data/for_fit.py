"""The data that a fit was given, or else the spec's own."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from compartments.analysis.fitting.data.assembly import Dataset, FitData
from compartments.analysis.fitting.data.data_times import as_replicates
from compartments.analysis.policy.choices import BASELINE
from compartments.specs.calibration import DatasetSource
from compartments.specs.errors import DataError, suggest
from compartments.specs.library import FOLDER
from compartments.specs.spec import Spec
from compartments.specs.tables.for_model import axes_of, frame_for
from compartments.specs.tables.options import options_of
from compartments.specs.tables.reading import grid_in, read_table
from compartments.specs.tables.replicates import read_replicates

_TableOrPath: TypeAlias = pd.DataFrame | str | os.PathLike[str]
Data: TypeAlias = _TableOrPath | Mapping[str, _TableOrPath] | FitData

# The name of some data, their table or path, and their setting.
_Source: TypeAlias = tuple[str, Any, DatasetSource]


def data_for(
    spec: Spec,
    data: Data | None,
    reading: Mapping[str, Any] | None = None,
    replicates: bool | str | None = None,
) -> FitData:
    """A file is read with the spec's options, and `reading` over them. A table is left as it is."""
    if isinstance(data, FitData):
        return data
    replicates = spec.fit.replicates if replicates is None else replicates
    if not isinstance(replicates, bool | str):
        raise DataError(f"'replicates' is True, or the name of a column, not {replicates!r}.")
    datasets, sources = [], list(_sources(spec, data))
    for title, given, source in sources:
        if isinstance(given, pd.DataFrame):
            tables = as_replicates(spec, given, replicates) if replicates else {"": given}
        elif isinstance(given, str | os.PathLike):
            options = {**_inherited(spec, given), **(reading or {}), **_own(spec, source)}
            tables = _read(spec, Path(given), options, replicates)
        else:
            raise DataError(
                f"The data must be a DataFrame or the path of a file, not a {type(given).__name__}."
            )
        datasets += [
            Dataset(table, title, source.scenarios, key * (len(tables) > 1), replicates is True)
            for key, table in tables.items()
        ]
    notes: tuple[str, ...] = ()
    if any(title not in [own[0] for own in sources] for title in spec.fit.datasets):
        notes = ("The data that were given took the place of the spec's datasets.",)
    if any(isinstance(given, pd.DataFrame) for _, given, _ in sources):
        return FitData(datasets, {}, notes)
    return FitData(
        datasets, _as_in_a_spec(spec, sources, reading) | {"replicates": replicates or None}, notes
    )


def _sources(spec: Spec, data: object) -> Iterator[_Source]:
    plain, declared = DatasetSource(None, (), {}), spec.fit.datasets
    if isinstance(data, Mapping) and data:
        yield from (_of_scenario(spec, key, given) for key, given in data.items())
        return
    # A file that datasets take their rows from is not fitted a second time.
    is_shared = any(source.data is None for source in declared.values())
    main = spec.fit.data if data is None else data
    if main is None and (is_shared or not (declared or spec.fit.targets)):
        raise DataError(
            f"There are no data to fit {spec.name} to. Give a data file, "
            "or name one in the spec, as in 'fit: {data: cases.csv}'."
        )
    if is_shared and isinstance(main, pd.DataFrame):
        raise DataError(
            "The spec's datasets take their rows from a file, and not from a table. Give a "
            "file, or a dict with a table for each scenario."
        )
    if main is not None and not is_shared:
        yield "", main, plain
    if data is None or is_shared:
        yield from ((key, source.data or main, source) for key, source in declared.items())


def _of_scenario(spec: Spec, key: object, given: object) -> _Source:
    if isinstance(key, str) and key in spec.scenarios:
        path = Path(given) if isinstance(given, str | os.PathLike) else None
        return key, given, DatasetSource(path, (key,), {})
    if key != BASELINE:
        raise DataError(
            f"A dict of data has a table or a file for each scenario, and there is no '{key}'. "
            f"{suggest(str(key), [BASELINE, *spec.scenarios])}"
        )
    return "", given, DatasetSource(None, (), {})


def _inherited(spec: Spec, path: str | os.PathLike[str]) -> Mapping[str, Any]:
    """The options of a bundled model describe its own file, and so apply to no other."""
    own = spec.fit.data
    inherits = own is None or own.parent != FOLDER or own.resolve() == Path(path).resolve()
    return spec.fit.reading if inherits else {}


def _own(spec: Spec, source: DatasetSource) -> dict[str, Any]:
    """A dataset's choice of rows narrows the fit's."""
    return {
        key: {**spec.fit.reading.get(key, {}), **value} if key in ("where", "without") else value
        for key, value in source.reading.items()
    }


def _read(
    spec: Spec, path: Path, given: Mapping[str, Any], replicates: bool | str
) -> dict[str, pd.DataFrame]:
    options, axes = options_of(given), axes_of(spec)
    if not replicates:
        return {"": frame_for(spec, read_table(path, options, axes))}
    readings = read_replicates(grid_in(path, options), options, axes, replicates)
    return {key: frame_for(spec, reading) for key, reading in readings.items()}


def _as_in_a_spec(
    spec: Spec, sources: list[_Source], reading: Mapping[str, Any] | None
) -> dict[str, Any]:
    """Datasets that take their rows from the main file go on doing so."""
    main = next((given for title, given, source in sources if not (title and source.data)), None)
    datasets = {
        title: {
            "data": source.data and str(source.data.absolute()),
            "scenario": list(source.scenarios) or None,
            **source.reading,
        }
        for title, _, source in sources
        if title
    }
    options = {**_inherited(spec, main or sources[0][1]), **(reading or {})} if sources else {}
    return {"data": main and str(Path(main).absolute()), **options, "datasets": datasets or None}
