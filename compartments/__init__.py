"""Compartment models from a spec file.

import compartments as cm

model = cm.load("sir")
model.simulate().table
model.r0().value
"""

from pathlib import Path as _Path
from typing import TYPE_CHECKING as _TYPE_CHECKING

# In a clone the other layers are linked into this folder. Where Git has made plain files of the
# links, as it does on Windows, they are found beside it instead.
if not (_Path(__file__).parent / "specs").is_dir():
    __path__.append(str(_Path(__file__).parent.parent))

from compartments.model import Model, compare, from_dict, load, loads
from compartments.specs.errors import (
    DataError,
    ModelError,
    ModelWarning,
    NoFreeStateError,
    SolverError,
    SpecError,
)
from compartments.specs.kinds import FlowKind, register_flow_kind
from compartments.specs.version import VERSION as __version__

if _TYPE_CHECKING:
    from compartments.data.reading import read_data
else:

    def __getattr__(name: str) -> object:
        """`read_data` needs pandas, which is slow to import."""
        if name != "read_data":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from compartments.data.reading import read_data

        return read_data


__all__ = [
    "DataError",
    "FlowKind",
    "Model",
    "ModelError",
    "ModelWarning",
    "NoFreeStateError",
    "SolverError",
    "SpecError",
    "__version__",
    "compare",
    "from_dict",
    "load",
    "loads",
    "read_data",
    "register_flow_kind",
]
