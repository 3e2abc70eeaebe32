"""Files in and out: reading tables, selecting their rows, and writing results safely."""

from cacetest._io.read import read
from cacetest._io.select import select
from cacetest._io.write import check_writable, write_atomic

__all__ = ["check_writable", "read", "select", "write_atomic"]
