"""Times ironjoin on raw EBCDIC beside DuckDB, Polars and DataFusion on ready Parquet, and checks the answers.

Exits with 1 if an answer is wrong. IRONJOIN names the binary, which is the release build by default.
"""

import argparse
import hashlib
import json
import os
import platform
import subprocess
import sys
import tempfile
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path

import checks
import measure
from conversions import Conversion
from peers import PEERS, time_peer
from tables import Table
from workloads import WORKLOADS, Workload

TARGET = Path(__file__).resolve().parent.parent / "target"
IRONJOIN = os.environ.get("IRONJOIN", str(TARGET / "release" / "ironjoin"))


@dataclass
class Result:
    workload: str
    input_bytes: int
    to_records: measure.Usage
    to_parquet: measure.Usage
    floor_seconds: float
    parquet_bytes: dict[str, int]
    peer_seconds: dict[str, float] = field(default_factory=dict)
    tenfold: measure.Usage | None = None
    problems: list[str] = field(default_factory=list)

    def ratios(self) -> dict[str, float]:
        ratios = {
            "records / floor": self.to_records.seconds / self.floor_seconds,
            "peak memory / inputs": max(
                self.to_records.peak_bytes, self.to_parquet.peak_bytes
            )
            / self.input_bytes,
        }
        if self.peer_seconds:
            ratios["fastest peer / ironjoin"] = (
                min(self.peer_seconds.values()) / self.to_parquet.seconds
            )
            ratios["Parquet size / DuckDB's"] = (
                self.parquet_bytes["ironjoin"] / self.parquet_bytes["duckdb"]
            )
        return ratios

    def as_json(self) -> dict[str, object]:
        usages = {
            "to_records": self.to_records._asdict(),
            "to_parquet": self.to_parquet._asdict(),
            "tenfold": self.tenfold._asdict() if self.tenfold else None,
        }
        return asdict(self) | usages | {"ratios": self.ratios()}

    def show(self) -> None:
        print(self.workload)
        usages = [("to Parquet", self.to_parquet), ("to records", self.to_records)]
        usages += [("at ten times", self.tenfold)] if self.tenfold else []
        for output, usage in usages:
            detail = f"{usage.cpu_seconds:.2f} s of CPU, peak {usage.peak_bytes / 1e6:.0f} MB"
            print(f"  {'ironjoin ' + output:26}{usage.seconds:7.3f} s   {detail}")
        for name, seconds in (
            self.peer_seconds | {"floor": self.floor_seconds}
        ).items():
            print(f"  {name:26}{seconds:7.3f} s")
        for name, ratio in self.ratios().items():
            print(f"  {name:26}{ratio:6.2f}")
        print(
            "\n".join(f"  WRONG: {problem}" for problem in self.problems)
            or "  the answers agree",
            flush=True,
        )


def generate(table: Table, scale: float, folder: Path) -> None:
    options = ["--scale", str(scale), "--table", table.name, "--quiet"]
    subprocess.run([IRONJOIN, "generate", str(folder), *options], check=True)


def generator_version(table: Table) -> str:
    """A digest of a small sample, which changes when the generator does."""
    with tempfile.TemporaryDirectory() as folder:
        generate(table, 0.0001, Path(folder))
        files = sorted(Path(folder).iterdir())
        return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def prepare(workload: Workload, scale: float, with_peers: bool) -> Path:
    """Makes the inputs that are not there yet, and returns their folder."""
    folder = TARGET / "bench-data" / f"scale-{scale:g}"
    folder.mkdir(parents=True, exist_ok=True)
    for table in workload.generated:
        done, current = folder / f"{table.name}.done", generator_version(table)
        if not (
            done.exists() and done.read_text() == current and table.raw(folder).exists()
        ):
            done.unlink(missing_ok=True)
            generate(table, scale, folder)
            done.write_text(current)
    if isinstance(workload, Conversion):
        workload.derive(folder)
    for table in workload.tables if with_peers else ():
        table.convert(folder)
    os.sync()
    return folder


def compare(
    workload: Workload, folder: Path, outputs: Path, runs: int, with_peers: bool
) -> Result:
    records, parquet, scratch = (
        outputs / "out.dat",
        outputs / "out.parquet",
        outputs / "floor.dat",
    )
    inputs = workload.inputs(folder)

    def time_ironjoin(output: Path, attributes: str) -> measure.Usage:
        usage = measure.best_process(
            [IRONJOIN, *workload.arguments(folder, f"{output}{attributes}")],
            output,
            runs,
        )
        # Otherwise this output would be written to disk during the next measurement.
        os.sync()
        return usage

    to_parquet, to_records = (
        time_ironjoin(parquet, ",compression=snappy"),
        time_ironjoin(records, ""),
    )
    floor = measure.floor(inputs, records.stat().st_size, scratch, runs)
    scratch.unlink()
    input_bytes = sum(path.stat().st_size for path in inputs)
    result = Result(
        workload.name,
        input_bytes,
        to_records,
        to_parquet,
        floor,
        {"ironjoin": parquet.stat().st_size},
    )
    peer_files = {peer: outputs / f"{peer}.parquet" for peer in PEERS if with_peers}
    for peer, path in peer_files.items():
        result.peer_seconds[peer] = time_peer(peer, workload, folder, path, runs)
        result.parquet_bytes[peer] = path.stat().st_size
        os.sync()

    result.problems += checks.against_expected(workload, folder, records, parquet)
    result.problems += checks.parquet_form(parquet)
    if with_peers:
        result.problems += checks.parquet_size(parquet, peer_files["duckdb"])
        ours = checks.Fingerprint(parquet, workload.key_columns(), like=parquet)
        for peer, path in peer_files.items():
            result.problems += ours.differences(
                peer, checks.Fingerprint(path, workload.key_columns(), like=parquet)
            )
    return result


def tenfold(workload: Conversion, folder: Path) -> measure.Usage:
    """Converts the input ten times over, from a pipe to /dev/null, so that no more disk is needed."""
    source = f"-,{workload.attributes(folder)}"
    command = [IRONJOIN, "convert", source, f"{os.devnull},format=parquet", "--quiet"]
    repeated = ["cat", *map(str, workload.inputs(folder) * 10)]
    with subprocess.Popen(repeated, stdout=subprocess.PIPE) as feed:
        return measure.process(command, feed.stdout)


def machine() -> dict[str, object]:
    details = Path("/proc/cpuinfo")
    lines = details.read_text().splitlines() if details.exists() else []
    models = (
        line.partition(":")[2].strip()
        for line in lines
        if line.startswith("model name")
    )
    simd = os.environ.get("IRONJOIN_SIMD", "best")
    return {
        "processor": next(models, platform.machine()),
        "cores": os.cpu_count(),
        "simd": simd,
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--scale", type=float, default=1.0, help="multiplies the number of records"
    )
    parser.add_argument(
        "--runs", type=int, default=3, help="the best of this many counts"
    )
    parser.add_argument(
        "--workload", action="append", choices=WORKLOADS, help="all of them by default"
    )
    parser.add_argument(
        "--skip-peers", action="store_true", help="time and check ironjoin alone"
    )
    parser.add_argument(
        "--tenfold",
        action="store_true",
        help="also convert ten times the input, for its peak memory",
    )
    parser.add_argument(
        "--json",
        type=Path,
        default=TARGET / "bench-results.json",
        help="where the results go",
    )
    options = parser.parse_args()
    if options.runs < 1:
        parser.error("--runs must be at least 1")

    results = []
    for name in options.workload or WORKLOADS:
        workload, with_peers = WORKLOADS[name], not options.skip_peers
        folder = prepare(workload, options.scale, with_peers)
        with tempfile.TemporaryDirectory(prefix="outputs-", dir=folder) as outputs:
            results.append(
                compare(workload, folder, Path(outputs), options.runs, with_peers)
            )
        if options.tenfold and isinstance(workload, Conversion):
            usage = results[-1].tenfold = tenfold(workload, folder)
            results[-1].problems += checks.convert_memory(usage.peak_bytes)
        results[-1].show()

    report = {
        "scale": options.scale,
        "runs": options.runs,
        "machine": machine(),
        "versions": {peer: version(peer) for peer in PEERS},
        "workloads": [result.as_json() for result in results],
    }
    options.json.write_text(json.dumps(report, indent=2) + "\n")
    print(f"results are in {options.json}")
    return 1 if any(result.problems for result in results) else 0


if __name__ == "__main__":
    sys.exit(main())
