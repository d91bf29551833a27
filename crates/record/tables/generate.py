#!/usr/bin/env python3
"""Writes the code page tables beside this file, by asking ICU's library (libicuuc) about every code.

single.bin       for each page: its CCSID, then the character of each of the 256 bytes
double-N.bin     runs of consecutive double-byte codes: first code, count of UTF-16 units, the units
read-only.bin    in order, the CCSID and code of each character that is written with another code

Every number is 16 bits, big-endian. U+FFFF marks a byte that the page leaves undefined. ICU's fallbacks,
which write one character as another that looks like it, are left out.
"""

import ctypes
import ctypes.util
import struct
from pathlib import Path
from typing import Any

SINGLE = [
    37,
    273,
    277,
    278,
    280,
    284,
    285,
    297,
    500,
    838,
    870,
    871,
    875,
    1025,
    1026,
    1047,
]
SINGLE += [*range(1140, 1150), 1153, 1160, 1252]
MIXED = [930, 937, 939, 1364, 1388]
# Each double-byte table, and the mixed page that it is read from. 930 and 939 share 300.
DOUBLE = {300: 930, 937: 937, 1364: 1364, 1388: 1388}
ICU_NAMES = {1252: "windows-1252"}
UNDEFINED = "\uffff"
# Where we depart from ICU. It has the lira sign of 2012 in 1026, where older data has the feminine ordinal,
# and it reads the bytes that Windows-1252 leaves undefined as controls.
DEPARTURES = {
    1026: {0x9A: "\u00aa"},
    1252: dict.fromkeys([0x81, 0x8D, 0x8F, 0x90, 0x9D], UNDEFINED),
}
ROOM = 16


def icu(name: str) -> Any:
    """ICU's functions have its major version behind their names."""
    library = ctypes.util.find_library("icuuc")
    if library is None:
        raise SystemExit("ICU's library, libicuuc, is not installed")
    return getattr(ctypes.CDLL(library), f"{name}_{library.rpartition('.')[2]}")


class Converter:
    """Between one code page and text. What has no mapping gives nothing."""

    def __init__(self, ccsid: int) -> None:
        name = ICU_NAMES.get(ccsid, f"ibm-{ccsid}")
        status = ctypes.c_int(0)
        open_converter = icu("ucnv_open")
        open_converter.restype = ctypes.c_void_p
        self.handle = ctypes.c_void_p(open_converter(name.encode(), ctypes.byref(status)))
        if status.value > 0:
            raise SystemExit(f"ICU does not know {name}")
        stop = icu("UCNV_TO_U_CALLBACK_STOP")
        icu("ucnv_setToUCallBack")(self.handle, stop, None, None, None, ctypes.byref(status))
        self.to_units = icu("ucnv_toUChars")
        self.from_units = icu("ucnv_fromUChars")

    def decode(self, data: bytes) -> str:
        status = ctypes.c_int(0)
        units = ctypes.create_string_buffer(2 * ROOM)
        count = self.to_units(self.handle, units, ROOM, data, len(data), ctypes.byref(status))
        return "" if status.value > 0 else units.raw[: 2 * count].decode("utf-16")

    def encode(self, text: str) -> bytes:
        status = ctypes.c_int(0)
        # Python writes the machine's byte order, behind a mark.
        units = text.encode("utf-16")[2:]
        data = ctypes.create_string_buffer(ROOM)
        count = self.from_units(self.handle, data, ROOM, units, len(units) // 2, ctypes.byref(status))
        return b"" if status.value > 0 else data.raw[:count]


def single_table(ccsid: int) -> bytes:
    converter = Converter(ccsid)
    departures = DEPARTURES.get(ccsid, {})
    characters = (departures.get(byte) or converter.decode(bytes([byte])) or UNDEFINED for byte in range(256))
    return struct.pack(">H", ccsid) + "".join(characters).encode("utf-16-be")


def shifted(code: int) -> bytes:
    return b"\x0e" + struct.pack(">H", code) + b"\x0f"


def double_characters(converter: Converter) -> dict[int, str]:
    decoded = {code: converter.decode(shifted(code)) for code in range(0x4040, 0xFFFF)}
    return {code: text for code, text in decoded.items() if len(text) == 1}


def double_table(characters: dict[int, str]) -> bytes:
    runs: list[tuple[int, list[str]]] = []
    for code, character in characters.items():
        if not runs or runs[-1][0] + len(runs[-1][1]) != code:
            runs.append((code, []))
        runs[-1][1].append(character)
    units = ((first, "".join(run).encode("utf-16-be")) for first, run in runs)
    return b"".join(struct.pack(">HH", first, len(text) // 2) + text for first, text in units)


def read_only_codes(ccsid: int) -> bytes:
    converter = Converter(ccsid)
    codes = {byte: bytes([byte]) for byte in range(256)}
    if ccsid in MIXED:
        codes |= {code: shifted(code) for code in double_characters(converter)}
    texts = {code: converter.decode(data) for code, data in codes.items()}
    one_way = (code for code, text in texts.items() if text and converter.encode(text) != codes[code])
    return b"".join(struct.pack(">HH", ccsid, code) for code in one_way)


def main() -> None:
    folder = Path(__file__).parent
    pages = sorted(SINGLE + MIXED)
    (folder / "single.bin").write_bytes(b"".join(map(single_table, pages)))
    (folder / "read-only.bin").write_bytes(b"".join(map(read_only_codes, pages)))
    for name, ccsid in DOUBLE.items():
        (folder / f"double-{name}.bin").write_bytes(double_table(double_characters(Converter(ccsid))))


if __name__ == "__main__":
    main()
