"""The figures of one group: printed, and merged into the JSON file."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any


@dataclass
class Run:
    """The best of some runs. Only ironjoin's have CPU time, memory and spilled bytes."""

    seconds: float
    runs: int
    cpu_seconds: float | None = None
    peak_bytes: int = 0
    spilled_bytes: int = 0
    output_bytes: int = 0

    def __str__(self) -> str:
        text = f"{self.seconds:8.3f} s  best of {self.runs}"
        if self.cpu_seconds is not None:
            text += f", {self.cpu_seconds:.2f} s of CPU, peak {self.peak_bytes / 1e6:.0f} MB"
        return text + (f", spilled {self.spilled_bytes / 1e6:.1f} MB" if self.spilled_bytes else "")


@dataclass
class Figure:
    """A ratio or a quantity, with the goal for it at full scale."""

    value: float
    at_least: float | None = None
    at_most: float | None = None

    def __str__(self) -> str:
        text = f"{self.value:8.2f}"
        if self.at_least is not None:
            text += f"    {'meets' if self.value >= self.at_least else 'MISSES'} at least {self.at_least:g}"
        if self.at_most is not None:
            text += f"    {'meets' if self.value <= self.at_most else 'MISSES'} at most {self.at_most:g}"
        return text


@dataclass
class Case:
    name: str
    runs: dict[str, Run] = field(default_factory=dict)
    figures: dict[str, Figure] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        lines = [*self.runs.items(), *self.figures.items(), *self.notes.items()]
        return "\n".join([f"  {self.name}", *(f"    {name:34}{value}" for name, value in lines)])


def save(path: Path, group: str, cases: list[Case], details: dict[str, object]) -> None:
    """Replaces one group, and keeps what earlier runs wrote for the others."""
    earlier: dict[str, Any] = json.loads(path.read_text()).get("groups", {}) if path.exists() else {}
    groups = earlier | {group: details | {"cases": [asdict(case) for case in cases]}}
    partial = path.with_name(f"{path.name}.partial")
    partial.write_text(json.dumps({"groups": groups}, indent=1) + "\n")
    partial.replace(path)
