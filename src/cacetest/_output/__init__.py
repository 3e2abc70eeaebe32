"""What a user sees of a result: the summary, tables in each format, and the report."""

from cacetest._output.table import to_csv

__all__ = ["to_csv"]
