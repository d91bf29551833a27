"""The other tools. They start from ready Parquet, and their start-up is not timed."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import datafusion
import duckdb
from measure import best_time
from workloads import WORKLOADS, Workload

Run = Callable[[], object]


def with_duckdb(workload: Workload, folder: Path, output: Path) -> Run:
    connection = duckdb.connect(config={"temp_directory": str(folder / "duckdb-spill")})
    connection.execute("SET enable_progress_bar = false")
    for table in workload.tables:
        connection.read_parquet(str(table.parquet(folder))).create_view(table.name)
    return lambda: connection.execute(
        f"COPY ({workload.sql()}) TO {quoted(output)} (COMPRESSION snappy)"
    )


def with_polars(workload: Workload, folder: Path, output: Path) -> Run:
    return lambda: workload.polars(folder).sink_parquet(output, compression="snappy")


def with_datafusion(workload: Workload, folder: Path, output: Path) -> Run:
    context = datafusion.SessionContext()
    for table in workload.tables:
        context.register_parquet(table.name, table.parquet(folder))
    options = "STORED AS PARQUET OPTIONS ('format.compression' 'snappy')"
    return lambda: context.sql(
        f"COPY ({workload.sql()}) TO {quoted(output)} {options}"
    ).collect()


def quoted(path: Path) -> str:
    return "'" + str(path).replace("'", "''") + "'"


PEERS = {"duckdb": with_duckdb, "polars": with_polars, "datafusion": with_datafusion}


def time_here(peer: str, workload: str, folder: Path, output: Path, runs: int) -> float:
    return best_time(PEERS[peer](WORKLOADS[workload], folder, output), output, runs)


def time_peer(
    peer: str, workload: Workload, folder: Path, output: Path, runs: int
) -> float:
    """The best time, taken in a process of its own so that no peer's memory weighs on the next."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(
            time_here, peer, workload.name, folder, output, runs
        ).result()
