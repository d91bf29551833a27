"""What every workload tells the harness."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

import polars as pl
from tables import Records, Table

Piece = tuple[Records | None, Any]
"""Some rows of an answer: as records, if the workload can write any, and as an Arrow table."""


class Workload(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def tables(self) -> tuple[Table, ...]: ...

    @property
    def stable(self) -> bool:
        """Whether ironjoin promises the order of every row, and not just that of the keys."""

    def arguments(self, folder: Path, output: Path) -> list[str]: ...

    def sql(self) -> str: ...

    def polars(self, folder: Path) -> pl.LazyFrame: ...

    def key_columns(self) -> list[str]:
        """The output columns that must come in the same order from every tool."""

    def expected(self, folder: Path) -> Iterator[Piece]:
        """The answer, found without ironjoin."""


def bindings(**data_sets: object) -> list[str]:
    return [word for name, data_set in data_sets.items() for word in ("-d", f"{name}={data_set}")]
