"""Joins of about 200 MB whose keys or records have a shape that could slow a sort.

F2 has the shape. F1 has each of F2's keys once, in the order in which they first appear.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from joins import Join, Side
from synthetic import Numbers, scaled, seeded
from tables import Field, Table
from workloads import bindings

DETAIL_BYTES = 160_000_000
TOP = 1 << 62


def random_keys(count: int) -> Numbers:
    random = seeded("shapes")
    return random.choice(random.integers(TOP, size=max(count // 4, 1)), count)


def ascending(count: int) -> Numbers:
    return np.sort(random_keys(count))


def descending(count: int) -> Numbers:
    return ascending(count)[::-1]


def half_one_key(count: int) -> Numbers:
    return np.where(seeded("half").random(count) < 0.5, TOP // 2, random_keys(count))


def all_equal(count: int) -> Numbers:
    return np.full(count, TOP // 2)


def last_byte(count: int) -> Numbers:
    return TOP // 2 + random_keys(count) % 256


def misleading_start(count: int) -> Numbers:
    """The first fifth covers all keys, and the rest crowds into a gap between two of them."""
    keys = random_keys(count)
    keys[count // 5 :] = TOP // 2 + (keys[count // 5 :] >> 36)
    return keys


@dataclass(frozen=True)
class PipedJoin(Join):
    """F2 comes from standard input."""

    def arguments(self, folder: Path, output: Path) -> list[str]:
        job = self.job(folder)[:2]
        piped = f"-,{self.f2.table.attributes(folder)}"
        return [
            *job,
            *bindings(SORTJNF1=self.f1.table.data_set(folder), SORTJNF2=piped, SORTOUT=output),
        ]


@dataclass(frozen=True)
class Shape:
    name: str
    keys: Callable[[int], Numbers] = random_keys
    key_length: int = 16
    length: int = 100

    def table(self, side: str) -> Table:
        fields = (
            Field(f"{side}_key", "text", self.key_length),
            Field(f"{side}_rest", "text", self.length - self.key_length),
        )
        return Table(f"shape-{self.name}-{side}", self.length, fields)

    def join(self) -> Join:
        """The output has F1's key and the rest of F2, so it is as large as F2."""
        f1 = Side(self.table("f1"), ("f1_key",), ("f1_key",))
        return Join(
            f"shape-{self.name}",
            f1,
            Side(self.table("f2"), ("f2_key",), ("f2_rest",)),
            typed=False,
        )

    def records(self, side: str, scale: float) -> Iterator[bytes]:
        keys = self.keys(scaled(DETAIL_BYTES // self.length, scale))
        if side == "f1":
            keys = keys[np.sort(np.unique(keys, return_index=True)[1])]
        random, step = seeded(side), (1 << 23) // self.length
        for first in range(0, len(keys), step):
            words = keys[first : first + step].astype(">u8").view(np.uint8).reshape(-1, 8)
            rest = np.frombuffer(random.bytes(len(words) * (self.length - self.key_length)), np.uint8)
            if self.keys is last_byte:
                key = np.hstack([np.full((len(words), self.key_length - 8), 0xC1, np.uint8), words])
            else:
                key = np.tile(words, self.key_length // 8)
            yield np.hstack([key, rest.reshape(len(words), -1)]).tobytes()


RANDOM = Shape("random")
SHAPES = (
    RANDOM,
    Shape("sorted", ascending),
    Shape("reversed", descending),
    Shape("half-one-key", half_one_key),
    Shape("all-equal", all_equal),
    Shape("last-byte", last_byte),
    Shape("4080-byte-keys", key_length=4080, length=4200),
    Shape("32760-byte-records", length=32760),
    Shape("misleading-start", misleading_start),
)
PIPE = PipedJoin("shape-pipe", RANDOM.join().f1, RANDOM.join().f2, typed=False)
