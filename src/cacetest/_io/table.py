"""What a reader hands back: the table, and where in the file its rows were."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from cacetest._base.arrays import Bools
from cacetest._base.errors import InputError, listing
from cacetest._io.footer import ends_in_sums
from cacetest._io.messages import warn


@dataclass(frozen=True)
class Places:
    """The line or sheet row of each row of a table. They are found only if a message needs one."""

    word: str  # "line" or "row"
    find: Callable[[], Sequence[int]] | None = None  # None if the rows are just counted from 1
    kept: Bools | None = None  # which of those rows are in the table

    def __call__(self, positions: Any) -> str:
        """Name the rows at these positions of the table."""
        positions = np.asarray(positions)
        if self.kept is not None:
            positions = np.flatnonzero(self.kept)[positions]
        numbers = (
            positions + 1 if self.find is None else np.take(self.find(), positions, mode="clip")
        )
        return f"{self.word}{'s' * (len(numbers) > 1)} {listing(numbers)}"

    def __deepcopy__(self, memo: object) -> Self:
        return self  # pandas copies a frame's attrs at every step


@dataclass(frozen=True)
class TracedFrame:
    """A frame whose rows can be traced to the file."""

    frame: pd.DataFrame
    places: Places = Places("row")

    def traced(self) -> pd.DataFrame:
        """The frame, marked so that an error names its rows by their places in the file."""
        self.frame.attrs["name_rows"] = self.places
        return self.frame

    def trimmed(self, header: Sequence[str]) -> "TracedFrame":
        """Without empty rows, a last row of sums, and columns with neither a name nor values."""
        frame = self.frame
        present = frame.notna()
        rows = present.any(axis=1).to_numpy(copy=True)
        if not rows.any():
            raise InputError("It has column names but no rows of data.")
        last = np.flatnonzero(rows)[-1]
        if ends_in_sums(frame.iloc[: last + 1]):
            warn(
                "The last row adds up the others, and was left out. Delete it to end this warning."
            )
            rows[last] = False
        columns = present.any().to_numpy() | np.array([bool(name) for name in header])
        if not columns.all():
            frame = frame.loc[:, columns]
        if rows.all():
            return replace(self, frame=frame)
        frame = frame[rows].reset_index(drop=True)
        return TracedFrame(_narrowed(frame), replace(self.places, kept=rows))


def _narrowed(frame: pd.DataFrame) -> pd.DataFrame:
    """Empty rows may be all that kept a column from being whole numbers or booleans."""
    types = {
        name: bool if values.dtype.kind == "b" else np.int64
        for name, values in frame.items()
        if values.notna().all()
        and (
            values.dtype.kind in "bi"
            or (values.dtype.kind == "f" and (values.clip(-1e15, 1e15).round() == values).all())
        )
    }
    return frame.astype(types)
