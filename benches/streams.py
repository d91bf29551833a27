"""Checks a join's records by order, counts and sums, where they are too many to join in numpy."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from joins import MARKS, Join, Side
from numpy.typing import NDArray
from tables import BLANK, Records, Table

BLOCK = 1 << 15


def blocks(path: Path, length: int) -> Iterator[Records]:
    buffer = np.empty((BLOCK, length), np.uint8)
    with path.open("rb") as source:
        while size := source.readinto(buffer.data):
            yield buffer.ravel()[:size].reshape(-1, length)


def hashes(data: Records) -> NDArray[np.uint64]:
    """An odd number for each row, which depends on all its bytes."""
    total = np.zeros(len(data), np.uint64)
    for offset in [*range(0, data.shape[1] - 8, 8), data.shape[1] - 8]:
        total += data[:, offset : offset + 8].view(np.uint64)[:, 0]
        total *= np.uint64(0x9E3779B97F4A7C15)
        total ^= total >> np.uint64(29)
    return total | np.uint64(1)


class Tally:
    def __init__(self) -> None:
        self.count = self.total = 0

    def add(self, values: NDArray[np.uint64]) -> None:
        """Zeros stand for records that take no part."""
        self.count += int(np.count_nonzero(values))
        self.total = (self.total + int(values.sum())) % 2**64

    def differences(self, expected: "Tally", what: str) -> Iterator[str]:
        if self.count != expected.count:
            yield f"there are {self.count} {what}, not {expected.count}"
        elif self.total != expected.total:
            yield f"the {what} do not add up to the expected sum"


class Order:
    def __init__(self, strict: bool) -> None:
        self.strict, self.holds = strict, True
        self.last: NDArray[Any] | None = None

    def add(self, keys: NDArray[Any]) -> None:
        keys = keys if self.last is None else np.concatenate([self.last, keys])
        self.holds &= bool((keys[:-1] < keys[1:] if self.strict else keys[:-1] <= keys[1:]).all())
        self.last = keys[-1:]


def as_moved(side: Side) -> Side:
    """The side as it lies in the joined record."""
    fields = tuple(map(side.table.field, side.moved))
    return replace(
        side,
        table=Table(side.table.name, sum(field.length for field in fields), fields),
    )


def inputs(side: Side, folder: Path) -> Iterator[Records]:
    return blocks(side.table.raw(folder), side.table.length)


def keys_and_hashes(side: Side, some: Iterable[Records]) -> tuple[NDArray[Any], NDArray[np.uint64]]:
    """In key order, which makes looking the keys up much faster."""
    parts = [(side.keys_of(block), hashes(side.move(block))) for block in some]
    keys, values = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.argsort(keys)
    return keys[order], values[order]


def inner(join: Join, folder: Path, output: Path) -> Iterator[str]:
    """For keys that are unique in F1. Each pair adds the product of its two hashes."""
    keys1, hashes1 = keys_and_hashes(join.f1, inputs(join.f1, folder))
    expected, found, order = Tally(), Tally(), Order(strict=False)
    details = inputs(join.f2, folder)
    for block in details:
        keys2, hashes2 = keys_and_hashes(join.f2, chain([block], islice(details, 63)))
        places = np.searchsorted(keys1, keys2).clip(max=len(keys1) - 1)
        expected.add(hashes1[places] * hashes2 * (keys1[places] == keys2))
    f1, f2 = as_moved(join.f1), as_moved(join.f2)
    for block in blocks(output, f1.table.length + f2.table.length):
        found.add(hashes(block[:, : f1.table.length]) * hashes(block[:, f1.table.length :]))
        order.add(f1.keys_of(block))
    yield from found.differences(expected, "pairs")
    if not order.holds:
        yield "the keys are out of order"


def outer(join: Join, folder: Path, output: Path) -> Iterator[str]:
    """For keys that are unique on each side, so a pair that was missed shows as a key that repeats."""
    f1, f2 = as_moved(join.f1), as_moved(join.f2)
    both, only1, only2 = MARKS.encode("cp037")
    found, order, well_formed = (Tally(), Tally()), Order(strict=True), True
    for block in blocks(output, f1.table.length + f2.table.length + 1):
        part1, part2, marks = (
            block[:, : f1.table.length],
            block[:, f1.table.length : -1],
            block[:, -1],
        )
        has1, has2 = (
            (marks == both) | (marks == only1),
            (marks == both) | (marks == only2),
        )
        found[0].add(hashes(part1) * has1)
        found[1].add(hashes(part2) * has2)
        keys1, keys2 = f1.keys_of(part1), f2.keys_of(part2)
        order.add(np.where(has1, keys1, keys2))
        well_formed &= bool(
            (has1 | has2).all()
            and ((keys1 == keys2) == (marks == both)).all()
            and (part1[~has1] == BLANK).all()
            and (part2[~has2] == BLANK).all()
        )
    for side, tally in zip((join.f1, join.f2), found, strict=True):
        expected = Tally()
        for block in inputs(side, folder):
            expected.add(hashes(side.move(block)))
        yield from tally.differences(expected, f"records of {side.table.name}")
    if not order.holds:
        yield "the keys are out of order, or one repeats"
    if not well_formed:
        yield "a record's indicator disagrees with its two sides"
