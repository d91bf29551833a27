"""Makes each input once, and again when what it was made from has changed."""

import hashlib
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from shutil import copyfile

import conversions
import shapes
import synthetic
from joins import MAIN_JOINS, Join, Side
from tables import (
    CHUNK,
    CUSTOMERS,
    LEDGER_A,
    LEDGER_B,
    TXNS,
    Table,
    behind_rdws,
    chunks,
    publish,
    stale,
)

GENERATED = {table.name for table in (CUSTOMERS, TXNS, LEDGER_A, LEDGER_B)}


def sorted_side(side: Side) -> Side:
    return replace(side, table=replace(side.table, name=f"{side.table.name}_sorted"))


def presorted(join: Join) -> Join:
    return replace(
        join,
        name=f"{join.name}-sorted",
        f1=sorted_side(join.f1),
        f2=sorted_side(join.f2),
        presorted=True,
    )


def in_key_order(side: Side, folder: Path) -> Iterator[bytes]:
    records, (order, _) = side.table.records(folder), side.in_order(folder)
    for first in range(0, len(order), CHUNK):
        yield records.take(order[first : first + CHUNK], axis=0).tobytes()


UNSORTED = {sorted_side(side).table.name: side for join in MAIN_JOINS for side in (join.f1, join.f2)}
SHAPED = {shape.table(side).name: partial(shape.records, side) for shape in shapes.SHAPES for side in ("f1", "f2")}


def generate(ironjoin: str, name: str, scale: float, folder: Path) -> None:
    subprocess.run(
        [
            ironjoin,
            "generate",
            str(folder),
            "--scale",
            str(scale),
            "--table",
            name,
            "--quiet",
        ],
        check=True,
    )


@cache
def generator_version(ironjoin: str, name: str) -> str:
    """A digest of a small sample, which changes when the generator does."""
    with tempfile.TemporaryDirectory() as folder:
        generate(ironjoin, name, 0.0001, Path(folder))
        files = sorted(Path(folder).iterdir())
        return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


@dataclass(frozen=True)
class Inputs:
    ironjoin: str
    scale: float
    folder: Path

    def make(self, table: Table) -> None:
        if table.name in GENERATED:
            self._generate(table)
        elif side := UNSORTED.get(table.name):
            self.make(side.table)
            self._derive(
                table,
                side.table.raw(self.folder),
                partial(in_key_order, side, self.folder),
            )
            copyfile(side.table.copybook(self.folder), table.copybook(self.folder))
        elif table == conversions.WIDE:
            self.make(TXNS)
            self._derive(
                table,
                TXNS.raw(self.folder),
                partial(conversions.side_by_side, self.folder),
            )
        elif table.name in SHAPED:
            self._derive(table, Path(shapes.__file__), partial(SHAPED[table.name], self.scale))
        else:
            self._derive(
                table,
                Path(synthetic.__file__),
                partial(synthetic.RECIPES[table.name], self.scale),
            )
        if table.variable and stale(table.extract(self.folder), table.raw(self.folder)):
            used = table.place(table.fields[-1].name).stop
            publish(
                table.extract(self.folder),
                map(behind_rdws, chunks(table.records(self.folder)[:, :used])),
            )

    def _generate(self, table: Table) -> None:
        done, current = (
            self.folder / f"{table.name}.done",
            generator_version(self.ironjoin, table.name),
        )
        if not (done.exists() and done.read_text() == current and table.raw(self.folder).exists()):
            done.unlink(missing_ok=True)
            generate(self.ironjoin, table.name, self.scale, self.folder)
            done.write_text(current)

    def _derive(self, table: Table, source: Path, pieces: Callable[[], Iterable[bytes]]) -> None:
        if stale(table.raw(self.folder), source):
            table.write_copybook(self.folder)
            publish(table.raw(self.folder), pieces())
