"""Paths and keyword arguments, as the text that names a data set."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ._errors import Error

Path = str | os.PathLike[str]
Attribute = Path | int | bool | Sequence[str] | None

_STARTS_AN_ATTRIBUTE = re.compile(r",\s*[A-Za-z_-]+\s*=")


@dataclass(frozen=True)
class DataSet:
    """One or more files and their attributes, to bind to a name. Make one with `dataset`."""

    _paths: tuple[str, ...]
    _attributes: str

    def _texts(self) -> list[str]:
        return [path + self._attributes for path in self._paths]

    def _has_pipe(self) -> bool:
        return any(path == "-" or (os.path.exists(path) and not os.path.isfile(path)) for path in self._paths)


def dataset(path: Path | Sequence[Path], /, **attributes: Attribute) -> DataSet:
    """Names an input or an output, and opens nothing. Several paths are read one after another.

    The attributes are those of the command line, with `_` for `-`. A list repeats one.
    """
    paths = [path] if isinstance(path, str | os.PathLike) else path
    if not paths:
        raise Error("error: a data set needs at least one path")
    texts = [f",{name.replace('_', '-')}={text}" for name, value in attributes.items() for text in _values(value)]
    return DataSet(tuple(_plain(os.fspath(path)) for path in paths), "".join(texts))


def _values(value: Attribute) -> list[str]:
    if value is None:
        return []
    if isinstance(value, bool):
        return ["yes" if value else "no"]
    if isinstance(value, int):
        return [str(value)]
    return [_plain(os.fspath(text)) for text in ([value] if isinstance(value, str | os.PathLike) else value)]


def _plain(text: str) -> str:
    """Keeps a path or a value from bringing attributes of its own."""
    if _STARTS_AN_ATTRIBUTE.search(text):
        raise Error(
            f"error: {text!r} has a part that reads as an attribute\n"
            "   = help: give attributes as keyword arguments, as in dataset(path, layout=...)"
        )
    return text
