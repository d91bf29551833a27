"""Inputs made with numpy, whose keys and records are unlike those of `ironjoin generate`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from zlib import crc32

import numpy as np
from joins import Join, Side
from numpy.typing import NDArray
from tables import BLANK, Field, Records, Table

Numbers = NDArray[np.int64]
Keys = Callable[[float], Numbers]
"""The key of each record, at a scale."""

LETTERS = np.frombuffer("ABCDEFGHIJKLMNOPQRSTUVWXYZ".encode("cp037"), np.uint8)
KEY_SPACE = 10**10


def seeded(name: str) -> np.random.Generator:
    return np.random.default_rng(crc32(name.encode()))


def scaled(count: int, scale: float) -> int:
    return max(round(count * scale), 4)


def scattered(ranks: Numbers) -> Numbers:
    """Distinct numbers stay distinct, and spread over ten digits in no order."""
    return ranks * 6_180_339_887 % KEY_SPACE


def each_once(count: int, scale: float) -> Numbers:
    return scattered(seeded("once").permutation(scaled(count, scale)))


def drawn(count: int, distinct: int, scale: float) -> Numbers:
    return scattered(seeded(f"drawn {count}").integers(scaled(distinct, scale), size=scaled(count, scale)))


def zipf(count: int, distinct: int, scale: float) -> Numbers:
    """The key of rank n comes with a chance in proportion to 1/n."""
    shares = np.cumsum(1 / np.arange(1, scaled(distinct, scale) + 1))
    return scattered(np.searchsorted(shares, seeded("zipf").random(scaled(count, scale)) * shares[-1]))


def unscaled(keys: Keys, _scale: float) -> Numbers:
    return keys(1)


def lookups(scale: float) -> Numbers:
    return scattered(seeded("lookups").integers(1_000, size=scaled(10_000_000, scale)))


def key_bytes(field: Field, keys: Numbers) -> Records:
    """A text key ends in the number's digits, so a long one has a long common prefix."""
    if field.kind != "text":
        return field.encode(keys)
    prefix = np.resize(LETTERS, field.length - 10)
    return np.hstack([np.tile(prefix, (len(keys), 1)), Field("", "zoned", 10).encode(keys)])


def phrases(random: np.random.Generator, length: int) -> Records:
    letters = LETTERS[random.integers(len(LETTERS), size=(50_000, length), dtype=np.uint8)]
    letters[np.arange(length) >= random.integers(1 + length // 8, length + 1, size=(len(letters), 1))] = BLANK
    return letters


@dataclass(frozen=True)
class Recipe:
    """A table whose first field is its key. The other fields are random."""

    table: Table
    keys: Keys

    def __call__(self, scale: float) -> Iterator[bytes]:
        key, *others = self.table.fields
        random, all_keys = seeded(self.table.name), self.keys(scale)
        texts = {length: phrases(random, length) for length in sorted({f.length for f in others if f.kind == "text"})}
        step = (1 << 23) // self.table.length
        for first in range(0, len(all_keys), step):
            keys = all_keys[first : first + step]
            parts = [key_bytes(key, keys)]
            for field in others:
                values = random.integers(50_000 if field.kind == "text" else 10**7, size=len(keys))
                parts.append(texts[field.length][values] if field.kind == "text" else field.encode(values))
            yield np.hstack(parts).tobytes()


RECIPES: dict[str, Recipe] = {}


def table(name: str, keys: Keys, *fields: Field, variable: bool = False) -> Table:
    made = Table(name, sum(field.length for field in fields), fields, variable)
    RECIPES[name] = Recipe(made, keys)
    return made


def join(
    name: str,
    master_keys: Keys,
    detail_keys: Keys,
    notes: tuple[int, ...] = (24,),
    text_key: int = 0,
    variable: bool = False,
) -> Join:
    """Masters with their details, which end in text fields of the lengths in `notes`."""

    def key(name: str) -> Field:
        return Field(name, "text", text_key) if text_key else Field(name, "packed", 6)

    stem = name.replace("-", "_")
    master = table(
        f"{stem}_masters",
        master_keys,
        key("master_key"),
        Field("master_name", "text", 20),
    )
    texts = [Field(f"note_{number}", "text", length) for number, length in enumerate(notes, 1)]
    detail = table(
        f"{stem}_details",
        detail_keys,
        key("detail_key"),
        Field("amount", "money", 6),
        *texts,
        variable=variable,
    )
    return Join(
        name,
        Side(master, ("master_key",), ("master_key", "master_name")),
        Side(detail, ("detail_key",), tuple(field.name for field in detail.fields[1:])),
    )


UNUSUAL_JOINS = (
    join("many-to-many", partial(drawn, 400_000, 40_000), partial(drawn, 500_000, 40_000)),
    join("zipf", partial(each_once, 500_000), partial(zipf, 4_000_000, 500_000)),
    join("lookup", partial(unscaled, partial(each_once, 1_000)), lookups, notes=()),
    join(
        "common-prefix",
        partial(each_once, 500_000),
        partial(drawn, 2_000_000, 550_000),
        text_key=64,
    ),
    join(
        "variable-length",
        partial(each_once, 500_000),
        partial(drawn, 2_000_000, 550_000),
        (160,),
        variable=True,
    ),
    join(
        "long-records",
        partial(each_once, 50_000),
        partial(drawn, 200_000, 55_000),
        (100,) * 19 + (88,),
    ),
)
HUNDRED_RECORDS = join(
    "hundred-records",
    partial(unscaled, partial(each_once, 20)),
    partial(unscaled, partial(drawn, 80, 20)),
)

ID_AND_AMOUNT = Field("id", "packed", 6), Field("amount", "money", 6)
SMALL = table("small", partial(each_once, 1_000_000), *ID_AND_AMOUNT)
LARGE = table("large", partial(drawn, 10_000_000, 2_000_000), *ID_AND_AMOUNT)
OTHER_LARGE = table("other_large", partial(each_once, 9_000_000), *ID_AND_AMOUNT)
