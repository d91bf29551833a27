"""The generated tables, and a decoder for them that shares nothing with ironjoin."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pyarrow as pa  # type: ignore[import-untyped, unused-ignore]
import pyarrow.compute as pc  # type: ignore[import-untyped, unused-ignore]
import pyarrow.parquet as pq  # type: ignore[import-untyped, unused-ignore]
from numpy.typing import NDArray

Records = NDArray[np.uint8]
"""One row of bytes for each record."""

BLANK = 0x40
CHUNK = 1 << 19
TO_LATIN1 = np.frombuffer(bytes(range(256)).decode("cp037").encode("latin-1"), np.uint8)


@dataclass(frozen=True)
class Field:
    name: str
    kind: Literal["text", "zoned", "packed", "money", "binary"]
    length: int

    def numbers(self, data: Records) -> NDArray[np.int64]:
        """The unscaled values of this field's bytes."""
        if self.kind == "binary":
            return (
                np.ascontiguousarray(data)
                .view(f">i{self.length}")
                .ravel()
                .astype(np.int64)
            )
        if self.kind == "zoned":
            digits, sign = data & 0xF, data[:, -1] >> 4
        else:
            halves = np.stack([data >> 4, data & 0xF], axis=2).reshape(
                len(data), 2 * self.length
            )
            digits, sign = halves[:, :-1], halves[:, -1]
        values = np.zeros(len(data), np.int64)
        for column in digits.T:
            values = values * 10 + column
        return np.where(sign == 0xD, -values, values)

    def decode(self, data: Records) -> Any:
        """This field's bytes as an Arrow array."""
        if self.kind == "text":
            padded = np.ascontiguousarray(TO_LATIN1[data])
            fixed = pa.Array.from_buffers(
                pa.binary(self.length), len(data), [None, pa.py_buffer(padded)]
            )
            return pc.call_function(
                "ascii_rtrim_whitespace", [fixed.cast(pa.binary()).cast(pa.string())]
            )
        values = self.numbers(data)
        digits = self.length if self.kind == "zoned" else 2 * self.length - 1
        if self.kind == "money":
            wide = pa.py_buffer(np.stack([values, values >> 63], axis=1))
            return pa.Array.from_buffers(
                pa.decimal128(digits, 2), len(data), [None, wide]
            )
        return pa.array(values, pa.int32() if digits <= 9 else pa.int64())


def decode(fields: Sequence[Field], records: Records) -> dict[str, Any]:
    """Decodes fields that lie end to end from the start of each record."""
    columns, offset = {}, 0
    for field in fields:
        columns[field.name] = field.decode(records[:, offset : offset + field.length])
        offset += field.length
    return columns


@dataclass(frozen=True)
class Table:
    name: str
    length: int
    fields: tuple[Field, ...]

    def field(self, name: str) -> Field:
        return next(field for field in self.fields if field.name == name)

    def place(self, name: str) -> slice:
        field = self.field(name)
        offset = sum(
            earlier.length for earlier in self.fields[: self.fields.index(field)]
        )
        return slice(offset, offset + field.length)

    def raw(self, folder: Path) -> Path:
        return folder / f"{self.name}.dat"

    def parquet(self, folder: Path) -> Path:
        return folder / f"{self.name}.parquet"

    def data_set(self, folder: Path) -> str:
        return f"{self.raw(folder)},layout={folder / self.name}.cpy"

    def records(self, folder: Path) -> Records:
        return np.asarray(np.memmap(self.raw(folder), np.uint8, "r")).reshape(
            -1, self.length
        )

    def convert(self, folder: Path) -> None:
        """Makes the Parquet file that the peers start from, unless it is there."""
        target = self.parquet(folder)
        if (
            target.exists()
            and target.stat().st_mtime >= self.raw(folder).stat().st_mtime
        ):
            return
        records, partial = self.records(folder), target.with_suffix(".partial")
        schema = pa.table(decode(self.fields, records[:1])).schema
        with pq.ParquetWriter(partial, schema, compression="snappy") as writer:
            for first in range(0, len(records), CHUNK):
                writer.write_table(
                    pa.table(decode(self.fields, records[first : first + CHUNK]))
                )
        partial.replace(target)


CUSTOMERS = Table(
    "customers",
    120,
    (
        Field("cust_id", "zoned", 10),
        Field("cust_name", "text", 30),
        Field("cust_city", "text", 20),
        Field("cust_state", "text", 2),
        Field("cust_opened", "zoned", 8),
        Field("cust_limit", "money", 6),
        Field("cust_segment", "text", 4),
    ),
)
TXNS = Table(
    "txns",
    80,
    (
        Field("txn_id", "zoned", 12),
        Field("txn_owner", "packed", 6),
        Field("txn_posted", "zoned", 8),
        Field("txn_amount", "money", 6),
        Field("txn_code", "text", 4),
        Field("txn_quantity", "binary", 4),
        Field("txn_merchant", "text", 24),
    ),
)
LEDGER_FIELDS = (
    Field("entry_reference", "text", 16),
    Field("entry_day", "zoned", 8),
    Field("entry_amount", "money", 6),
    Field("entry_party", "text", 20),
)
LEDGER_A = Table("ledger_a", 100, LEDGER_FIELDS)
LEDGER_B = Table("ledger_b", 100, LEDGER_FIELDS)
