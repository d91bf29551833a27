"""Mainframe extracts, sort jobs and IBM i logical files, as Arrow streams.

>>> orders = ironjoin.read("orders.dat", layout="orders.cpy")
>>> ironjoin.sql("SELECT product, sum(amount) FROM orders GROUP BY product", orders=orders).write("totals.parquet")
"""

from ._api import dds, job, read, run, sql
from ._datasets import DataSet, dataset
from ._errors import Error, RunWarning
from ._native import VERSION as __version__
from ._result import Result
from ._settings import configure

__all__ = [
    "DataSet",
    "Error",
    "Result",
    "RunWarning",
    "__version__",
    "configure",
    "dataset",
    "dds",
    "job",
    "read",
    "run",
    "sql",
]
