"""Fills fuzz/corpus from the project's samples, manual and tests."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
STATEMENT = r"(?m)^\s*(SORT|MERGE|OPTION|JOINKEYS|INREC|OUTREC|OUTFIL|INCLUDE|OMIT|SUM) "
OPERAND = r"^[A-Z0-9]+[=,]\S*$"
OPERATOR = r"\bFROM\(|\bMODE (STOP|CONTINUE)"


def files(*patterns: str) -> list[Path]:
    folders = ("benches", "crates", "datasets", "docs", "tests")
    return [path for folder in folders for pattern in patterns for path in sorted((ROOT / folder).rglob(pattern))]


def snippets() -> Iterator[str]:
    """Sample files, the manual's code blocks and the tests' string literals."""
    for path in files("*.ctl", "*.cpy", "*.jcl", "*.pf"):
        yield path.read_text(errors="replace")
    for path in files("*.md"):
        yield from re.findall(r"(?s)```\w*\n(.*?)```", path.read_text())
    for path in files("*.rs"):
        for literal in re.findall(r'(?s)"((?:[^"\\]|\\.)*)"', path.read_text().replace("'\"'", "")):
            yield (re.sub(r"\\\n\s*", "", literal).replace("\\n", "\n").replace('\\"', '"'))


def indented(text: str) -> str:
    return "".join(f" {line}\n" for line in text.splitlines())


def dds_line(text: str) -> str:
    """Sets in its columns a line that the tests write as `name|attributes|keywords`."""
    name, attributes, keywords = (text + "||").split("|")[:3]
    kind, _, name = name.rpartition(" ")
    reference = "R" if attributes.startswith("R") else " "
    return f"     A          {kind:1} {name:10}{reference}{attributes.removeprefix('R'):15}{keywords}\n"


def dds_tests() -> Iterator[str]:
    """Each source in the parser's tests, followed by the files that it names."""
    text = "".join(path.read_text() for path in sorted(ROOT.glob("crates/syntax/tests/syntax/dds/*.rs")))
    lists = re.findall(r'(?:"(\w+)" => \{?\s*)?&?\[((?:\s*"[^"]*",?)+)\s*\]', text)
    sources = [(name, "".join(map(dds_line, re.findall(r'"([^"]*)"', lines)))) for name, lines in lists]
    for _, source in sources:
        yield source + "".join(f"\f     A* {name}\n{other}" for name, other in sources if name and name in source)


def save(target: str, seeds: Iterable[str | bytes]) -> None:
    folder = ROOT / "fuzz" / "corpus" / target
    folder.mkdir(parents=True, exist_ok=True)
    for seed in seeds:
        data = seed.encode() if isinstance(seed, str) else seed
        (folder / hashlib.sha1(data).hexdigest()).write_bytes(data)


def main() -> None:
    texts = set(snippets())

    def matching(pattern: str) -> list[str]:
        return [text for text in texts if re.search(pattern, text)]

    save("control", map(indented, matching(STATEMENT)))
    for operands in matching(OPERAND):
        outfil = operands if re.match(r"[A-Z]\w+=", operands) else f"BUILD=({operands})"
        save("control", [indented(f"OPTION COPY\nOUTFIL {outfil}")])
    save("copybook", matching(r"\bPIC |\bCOPY \w+"))
    save("jcl", matching(r"(?m)^//\w* +[A-Z]+ "))
    save(
        "jcl",
        ("\f" + indented(text) for text in matching(r"\b(REPRO|DELETE|DEFINE|GENERATE) ")),
    )
    save("icetool", map(indented, matching(OPERATOR)))

    save("dds", matching(r"(?m)^.{5}A.{10}[R JKSO] "))
    save("dds", dds_tests())
    for logical in files("*.lf"):
        physical = (f"\f     A* {path.stem}\n{path.read_text()}" for path in sorted(logical.parent.glob("*.pf")))
        save("dds", [logical.read_text() + "".join(physical)])

    records = (ROOT / "datasets" / "orders" / "orders.dat").read_bytes()[:200]
    framed = b"\0\x18\0\0" + records[:20]
    spanned = b"\0\x0e\1\0" + records[:10] + b"\0\x0e\2\0" + records[:10]
    lines = "first\r\nsecond, which is longer\nlast\n"
    bodies = [
        records,
        framed * 2,
        b"\0\x34\0\0" + framed * 2,
        b"\0\x20\0\0" + spanned,
        b"\x01\x2c" * 24,
    ]
    bodies += [lines.encode(page) for page in ("ascii", "cp037", "utf-16-be")]
    save(
        "framing",
        (bytes([kind, 40, 6]) + body for kind in [*range(32), *range(128, 160)] for body in bodies),
    )
    values = [records, b"\xf1" * 200, b"\x12\x34\x5c" * 60, b"\xc1\x51\x40\x40" * 50]
    heads = [bytes([kind, size, 1, 0, 0, 0, 40]) for kind in range(5) for size in (2, 4, 7, 15, 17, 30, 70)]
    save("decoders", (head + body for head in heads for body in values))


if __name__ == "__main__":
    main()
