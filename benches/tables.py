"""The generated tables, and a decoder for them that shares nothing with ironjoin."""

from collections.abc import Iterable, Sequence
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
CHUNK = 1 << 17
ROW_GROUP = 1 << 19
TO_LATIN1 = bytes(range(256)).decode("cp037").encode("latin-1")


def stale(target: Path, *sources: Path) -> bool:
    return not target.exists() or any(target.stat().st_mtime < source.stat().st_mtime for source in sources)


def publish(target: Path, pieces: Iterable[bytes]) -> None:
    """Writes a file so that an interrupted run leaves none."""
    partial = target.with_name(f"{target.name}.partial")
    with partial.open("wb") as out:
        out.writelines(pieces)
    partial.replace(target)


def behind_rdws(records: Records) -> bytes:
    """Variable records of under 252 bytes, without their trailing blanks."""
    lengths = 4 + records.shape[1] - (records[:, ::-1] != BLANK).argmax(axis=1)
    framed = np.hstack([np.zeros((len(records), 4), np.uint8), records])
    framed[:, 1] = lengths
    return bytes(framed[np.arange(framed.shape[1]) < lengths[:, np.newaxis]].tobytes())


def chunks(records: Records, multiple: int = 1) -> Iterable[Records]:
    step = (1 << 24) // records.shape[1] // multiple * multiple
    return (records[first : first + step] for first in range(0, len(records), step))


@dataclass(frozen=True)
class Field:
    name: str
    kind: Literal["text", "zoned", "packed", "money", "binary"]
    length: int

    def numbers(self, data: Records) -> NDArray[np.int64]:
        """The unscaled values of this field's bytes."""
        if self.kind == "binary":
            return np.ascontiguousarray(data).view(f">i{self.length}").ravel().astype(np.int64)
        columns: NDArray[Any] = np.ascontiguousarray(data.T)
        leading, final = columns[:-1], columns[-1]
        if self.kind == "zoned":
            base, places, last, sign = 10, leading & 0xF, final & 0xF, final >> 4
        else:
            # A byte holds 16a + b, and stands for 10a + b.
            base, places = 100, leading - 6 * (leading >> 4)
            last, sign = final >> 4, final & 0xF
        values = np.zeros(len(data), np.int64)
        for place in places:
            values *= base
            values += place
        values *= 10
        values += last
        return np.where(sign == 0xD, -values, values)

    def encode(self, values: NDArray[np.int64]) -> Records:
        """Numbers that are not negative, as zoned or packed bytes."""
        digits = np.empty((self.digits, len(values)), np.uint8)
        for place in reversed(range(self.digits)):
            rest = values // 10
            digits[place], values = values - rest * 10, rest
        if self.kind == "zoned":
            return (digits | np.uint8(0xF0)).T
        halves = np.vstack([digits, np.full((1, len(values)), 0xC, np.uint8)])
        return np.asarray(halves[::2] << 4 | halves[1::2], np.uint8).T

    @property
    def digits(self) -> int:
        return self.length if self.kind == "zoned" else 2 * self.length - 1

    @property
    def picture(self) -> str:
        return {
            "text": f"X({self.length})",
            "zoned": f"9({self.length})",
            "packed": f"S9({self.digits}) COMP-3",
            "money": f"S9({self.digits - 2})V99 COMP-3",
            "binary": "S9(9) COMP",
        }[self.kind]

    def decode(self, data: Records) -> Any:
        """This field's bytes as an Arrow array."""
        if self.kind == "text":
            padded = data.tobytes().translate(TO_LATIN1)
            fixed = pa.Array.from_buffers(pa.binary(self.length), len(data), [None, pa.py_buffer(padded)])
            return pc.call_function("ascii_rtrim_whitespace", [fixed.cast(pa.binary()).cast(pa.string())])
        values = self.numbers(data)
        if self.kind == "money":
            wide = pa.py_buffer(np.stack([values, values >> 63], axis=1))
            return pa.Array.from_buffers(pa.decimal128(self.digits, 2), len(data), [None, wide])
        return pa.array(values, pa.int32() if self.digits <= 9 else pa.int64())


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
    variable: bool = False
    """Whether ironjoin reads a copy that has RDWs and no trailing blanks."""

    def field(self, name: str) -> Field:
        return next(field for field in self.fields if field.name == name)

    def place(self, name: str) -> slice:
        field = self.field(name)
        offset = sum(earlier.length for earlier in self.fields[: self.fields.index(field)])
        return slice(offset, offset + field.length)

    def raw(self, folder: Path) -> Path:
        return folder / f"{self.name}.dat"

    def parquet(self, folder: Path) -> Path:
        return folder / f"{self.name}.parquet"

    def extract(self, folder: Path) -> Path:
        """The file that ironjoin reads."""
        return folder / f"{self.name}-variable.dat" if self.variable else self.raw(folder)

    def copybook(self, folder: Path) -> Path:
        return folder / f"{self.name}.cpy"

    def attributes(self, folder: Path) -> str:
        return f"layout={self.copybook(folder)},recfm={'VB' if self.variable else 'FB'}"

    def data_set(self, folder: Path) -> str:
        return f"{self.extract(folder)},{self.attributes(folder)}"

    def write_copybook(self, folder: Path) -> None:
        self.copybook(folder).write_text(
            "".join(f"       05 {field.name.upper().replace('_', '-')} PIC {field.picture}.\n" for field in self.fields)
        )

    def records(self, folder: Path) -> Records:
        return np.asarray(np.memmap(self.raw(folder), np.uint8, "r")).reshape(-1, self.length)

    def convert(self, folder: Path) -> None:
        """Makes the Parquet file that the peers start from, unless it is there."""
        target = self.parquet(folder)
        if not stale(target, self.raw(folder)):
            return
        records, partial = self.records(folder), target.with_suffix(".partial")
        schema = pa.table(decode(self.fields, records[:1])).schema
        with pq.ParquetWriter(partial, schema, compression="snappy") as writer:
            for first in range(0, len(records), ROW_GROUP):
                writer.write_table(pa.table(decode(self.fields, records[first : first + ROW_GROUP])))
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
