#!/usr/bin/env python3
"""Writes the code page tables beside this file, by asking GNU iconv about every code.

single.bin   for each page: its CCSID, then the character of each of the 256 bytes
double-N.bin runs of consecutive double-byte codes: first code, count of UTF-16 units, the units

Every number is 16 bits, big-endian. U+FFFF marks a byte that the page leaves undefined.
"""

import ctypes
import struct
from pathlib import Path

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
ICONV_NAMES = {838: "IBM9030", 1252: "CP1252"}
UNDEFINED = b"\xff\xff"

LIBC = ctypes.CDLL(None)
LIBC.iconv_open.restype = ctypes.c_void_p


class Converter:
    """From one code page to UTF-16BE."""

    def __init__(self, ccsid: int) -> None:
        name = ICONV_NAMES.get(ccsid, f"IBM{ccsid:03}")
        self.handle = ctypes.c_void_p(LIBC.iconv_open(b"UTF-16BE", name.encode()))
        if self.handle.value == ctypes.c_void_p(-1).value:
            raise SystemExit(f"iconv does not know {name}")

    def convert(self, data: bytes) -> bytes:
        """Gives no bytes for an undefined code."""
        LIBC.iconv(self.handle, None, None, None, None)
        output = ctypes.create_string_buffer(16)
        source, target = (
            ctypes.c_char_p(data),
            ctypes.c_void_p(ctypes.addressof(output)),
        )
        unread, room = ctypes.c_size_t(len(data)), ctypes.c_size_t(16)
        status = LIBC.iconv(self.handle, *map(ctypes.byref, (source, unread, target, room)))
        return b"" if status < 0 else output.raw[: 16 - room.value]


def single_table(ccsid: int) -> bytes:
    converter = Converter(ccsid)
    characters = (converter.convert(bytes([byte])) or UNDEFINED for byte in range(256))
    return struct.pack(">H", ccsid) + b"".join(characters)


def double_table(ccsid: int) -> bytes:
    converter = Converter(ccsid)
    runs: list[tuple[int, list[bytes]]] = []
    for code in range(0x4040, 0xFFFF):
        character = converter.convert(b"\x0e" + struct.pack(">H", code) + b"\x0f")
        if len(character.decode("utf-16-be")) != 1:
            continue
        if not runs or runs[-1][0] + len(runs[-1][1]) != code:
            runs.append((code, []))
        runs[-1][1].append(character)
    units = ((first, b"".join(characters)) for first, characters in runs)
    return b"".join(struct.pack(">HH", first, len(text) // 2) + text for first, text in units)


def main() -> None:
    folder = Path(__file__).parent
    (folder / "single.bin").write_bytes(b"".join(map(single_table, sorted(SINGLE + MIXED))))
    for name, ccsid in DOUBLE.items():
        (folder / f"double-{name}.bin").write_bytes(double_table(ccsid))


if __name__ == "__main__":
    main()
