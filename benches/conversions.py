"""The convert workloads. Their inputs are all made from the generated transactions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa  # type: ignore[import-untyped, unused-ignore]
from tables import BLANK, TXNS, Records, Table, decode

CHUNK_BYTES = 1 << 25
TXN_BYTES = sum(field.length for field in TXNS.fields)
PICTURES = {
    "text": "X({length})",
    "zoned": "9({length})",
    "packed": "S9(11) COMP-3",
    "money": "S9(9)V99 COMP-3",
    "binary": "S9(9) COMP",
}
WIDE_FIELDS = tuple(
    replace(field, name=f"{field.name}_{index + 1}")
    for index, field in enumerate((TXNS.fields * 1500)[:1500])
)
WIDE = Table("wide", sum(field.length for field in WIDE_FIELDS), WIDE_FIELDS)


def chunks(records: Records, multiple: int = 1) -> Iterator[Records]:
    step = CHUNK_BYTES // records.shape[1] // multiple * multiple
    return (records[first : first + step] for first in range(0, len(records), step))


def with_rdws(folder: Path) -> Iterator[bytes]:
    """The transactions behind RDWs, each ending where its merchant's name does."""
    for records in chunks(TXNS.records(folder)):
        unused = (records[:, TXN_BYTES - 1 :: -1] != BLANK).argmax(axis=1)
        lengths = 4 + TXN_BYTES - unused
        framed = np.hstack([np.zeros((len(records), 4), np.uint8), records])
        framed[:, 1] = lengths
        yield framed[np.arange(framed.shape[1]) < lengths[:, np.newaxis]].tobytes()


def side_by_side(folder: Path) -> Iterator[bytes]:
    """Records of 1,500 fields, each holding a run of transactions."""
    entries = [
        f"{field.name.upper().replace('_', '-')} PIC {PICTURES[field.kind].format(length=field.length)}"
        for field in WIDE.fields
    ]
    (folder / "wide.cpy").write_text("".join(f"       05 {e}.\n" for e in entries))
    run = -(-WIDE.length // TXN_BYTES)
    for records in chunks(TXNS.records(folder), run):
        whole = records[: len(records) // run * run, :TXN_BYTES]
        yield whole.reshape(-1, run * TXN_BYTES)[:, : WIDE.length].tobytes()


@dataclass(frozen=True)
class Conversion:
    """ironjoin converts records, and the peers rewrite the same table from ready Parquet."""

    name: str
    table: Table
    file: str
    make: Callable[[Path], Iterator[bytes]] | None = None
    recfm: str = "FB"

    @property
    def tables(self) -> tuple[Table, ...]:
        return (self.table,)

    @property
    def generated(self) -> tuple[Table, ...]:
        return (TXNS,)

    def inputs(self, folder: Path) -> list[Path]:
        return [folder / self.file]

    def derive(self, folder: Path) -> None:
        """Makes the input from the transactions, unless it is there."""
        target, partial = folder / self.file, folder / f"{self.file}.partial"
        made = target.stat().st_mtime if target.exists() else 0
        if self.make and made < TXNS.raw(folder).stat().st_mtime:
            with partial.open("wb") as out:
                out.writelines(self.make(folder))
            partial.replace(target)

    def attributes(self, folder: Path) -> str:
        return f"layout={folder / self.table.name}.cpy,recfm={self.recfm}"

    def arguments(self, folder: Path, output: str) -> list[str]:
        source = f"{folder / self.file},{self.attributes(folder)}"
        fixed = "" if ".parquet" in output else ",recfm=FB"
        return ["convert", source, output + fixed, "--quiet"]

    def key_columns(self) -> list[str]:
        """None, since the peers are not asked for any order."""
        return []

    def sql(self) -> str:
        return f"SELECT * FROM {self.table.name}"

    def polars(self, folder: Path) -> pl.LazyFrame:
        return pl.scan_parquet(self.table.parquet(folder))

    def expected(self, folder: Path) -> Iterator[tuple[Records, Any]]:
        for records in chunks(self.table.records(folder)):
            yield records, pa.table(decode(self.table.fields, records))


CONVERSIONS = (
    Conversion("convert", TXNS, "txns.dat"),
    Conversion("convert-variable", TXNS, "txns-variable.dat", with_rdws, "VB"),
    Conversion("convert-wide", WIDE, "wide.dat", side_by_side),
)
