"""The other tools. They start from ready Parquet, and their start-up is not timed."""

from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import datafusion
import duckdb
from measure import best_time
from workloads import Workload

Run = Callable[[], object]


def with_duckdb(workload: Workload, folder: Path, output: Path) -> Run:
    connection = duckdb.connect(config={"temp_directory": str(folder / "duckdb-spill")})
    connection.execute("SET enable_progress_bar = false")
    for table in workload.tables:
        connection.read_parquet(str(table.parquet(folder))).create_view(table.name)
    return lambda: connection.execute(f"COPY ({workload.sql()}) TO {quoted(output)} (COMPRESSION snappy)")


def with_polars(workload: Workload, folder: Path, output: Path) -> Run:
    return lambda: workload.polars(folder).sink_parquet(output, compression="snappy")


def with_datafusion(workload: Workload, folder: Path, output: Path) -> Run:
    context = datafusion.SessionContext()
    for table in workload.tables:
        context.register_parquet(table.name, table.parquet(folder))
    options = "STORED AS PARQUET OPTIONS ('format.compression' 'snappy')"
    return lambda: context.sql(f"COPY ({workload.sql()}) TO {quoted(output)} {options}").collect()


def quoted(path: Path) -> str:
    return "'" + str(path).replace("'", "''") + "'"


PEERS = {"duckdb": with_duckdb, "polars": with_polars, "datafusion": with_datafusion}


QUICK_SECONDS = 1.0


class Timing(NamedTuple):
    seconds: float
    runs: int


@cache
def process_of(_peer: str) -> ProcessPoolExecutor:
    """A process each, so that no peer's threads or allocator weigh on another's."""
    return ProcessPoolExecutor(1, get_context("spawn"))


def time_here(peer: str, workload: Workload, folder: Path, output: Path, runs: int) -> float:
    return best_time(PEERS[peer](workload, folder, output), output, runs)


def time_peers(
    peers: Sequence[str],
    workload: Workload,
    folder: Path,
    outputs: Path,
    runs: int,
    thorough: bool,
) -> dict[str, Timing]:
    """Each peer writes PEER.parquet once. The fastest, and any that is quick, then has all its runs."""
    # All have started before any is timed.
    for started in [process_of(peer).submit(quoted, folder) for peer in peers]:
        started.result()
    timings = dict.fromkeys(peers, Timing(float("inf"), 0))

    def run_up_to(peer: str, total: int) -> None:
        if more := total - timings[peer].runs:
            timed = process_of(peer).submit(time_here, peer, workload, folder, outputs / f"{peer}.parquet", more)
            timings[peer] = Timing(min(timings[peer].seconds, timed.result()), total)

    for peer in peers:
        run_up_to(peer, 1)
        if thorough or len(peers) == 1 or timings[peer].seconds < QUICK_SECONDS:
            run_up_to(peer, runs)
    run_up_to(min(peers, key=timings.__getitem__), runs)
    return timings
