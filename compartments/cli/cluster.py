"""The option that sends runs to other machines."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from typer import Option

from compartments.specs.errors import ModelError

Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]


@contextmanager
def executor_at(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ModelError("--cluster needs Dask. Install it with: pip install distributed") from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise ModelError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Check that it is running."
        ) from None
    with client:
        yield client
