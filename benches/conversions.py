"""The convert workloads. Their inputs are all made from the generated transactions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl
import pyarrow as pa  # type: ignore[import-untyped, unused-ignore]
from tables import TXNS, Table, chunks, decode
from workloads import Piece

WIDE_FIELDS = tuple(
    replace(field, name=f"{field.name}_{index + 1}") for index, field in enumerate((TXNS.fields * 1500)[:1500])
)
WIDE = Table("wide", sum(field.length for field in WIDE_FIELDS), WIDE_FIELDS)


def side_by_side(folder: Path) -> Iterator[bytes]:
    """Records of 1,500 fields, each holding a run of transactions."""
    used = sum(field.length for field in TXNS.fields)
    run = -(-WIDE.length // used)
    for records in chunks(TXNS.records(folder), run):
        whole = records[: len(records) // run * run, :used]
        yield whole.reshape(-1, run * used)[:, : WIDE.length].tobytes()


@dataclass(frozen=True)
class Conversion:
    """ironjoin converts records, and the peers rewrite the same table from ready Parquet."""

    name: str
    table: Table
    stable = True

    @property
    def tables(self) -> tuple[Table, ...]:
        return (self.table,)

    def arguments(self, folder: Path, output: Path) -> list[str]:
        fixed = "" if output.suffix == ".parquet" else ",recfm=FB"
        return ["convert", self.table.data_set(folder), f"{output}{fixed}"]

    def key_columns(self) -> list[str]:
        """None, since the peers are not asked for any order."""
        return []

    def sql(self) -> str:
        return f"SELECT * FROM {self.table.name}"

    def polars(self, folder: Path) -> pl.LazyFrame:
        return pl.scan_parquet(self.table.parquet(folder))

    def expected(self, folder: Path) -> Iterator[Piece]:
        for records in chunks(self.table.records(folder)):
            yield records, pa.table(decode(self.table.fields, records))


CONVERT = Conversion("convert", TXNS)
CONVERSIONS = (
    CONVERT,
    Conversion("convert-variable", replace(TXNS, variable=True)),
    Conversion("convert-wide", WIDE),
)
