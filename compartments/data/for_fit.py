"""The data that a fit was given, or else the spec's own."""

import os
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..specs.errors import DataError
from ..specs.spec import Spec
from .reading import read_data


def data_for(spec: Spec, data: object, reading: Mapping[str, Any] | None = None) -> Any:
    """A file is read with the spec's options, and `reading` over them. A table is left as it is."""
    source = spec.fit.data if data is None else data
    if source is None:
        raise DataError(
            f"There are no data to fit {spec.name} to. Give a data file, "
            "or name one in the spec, as in 'fit: {data: cases.csv}'."
        )
    if not isinstance(source, str | os.PathLike):
        return source
    table = read_data(source, **{**spec.fit.reading, **(reading or {})})
    return _in_the_models_case(spec, table)


def _in_the_models_case(spec: Spec, table: pd.DataFrame) -> pd.DataFrame:
    """A header such as `Deaths` stands for `deaths`, if it could stand for nothing else."""
    names = [*spec.observations, *spec.compartments, *spec.definitions]

    def meant(header: str) -> str:
        alike = [key for key in names if key.casefold() == header.casefold().replace(" ", "_")]
        return alike[0] if len(alike) == 1 and header not in names else header

    return table.rename(columns=meant)
