"""The paper's first figure: ITT against CACE p-values over many simulated trials."""

import io
from pathlib import Path

from cacetest._base.arrays import Floats
from cacetest._base.errors import InputError, unknown
from cacetest._io import write_atomic
from cacetest._validation.findings import ALPHA

_FORMATS = (".png", ".pdf", ".svg")


class Scatter:
    """Made before the simulation, so that a figure that cannot be drawn is refused at once."""

    def __init__(self, path: str) -> None:
        self._path, self._suffix = path, Path(path).suffix.lower()
        if self._suffix not in _FORMATS:
            raise unknown("figure format", self._suffix, _FORMATS)
        try:
            from matplotlib.figure import Figure
        except ModuleNotFoundError:
            raise InputError("The figure needs matplotlib: pip install matplotlib") from None
        self._figure = Figure(figsize=(5, 5), layout="constrained")

    def save(self, p_values: Floats) -> None:
        """`p_values` has a row for each trial, with ITT's and then CACE's."""
        itt, cace = p_values.T
        axes = self._figure.subplots()
        axes.scatter(itt, cace, s=6, alpha=0.4, linewidths=0)
        axes.axline((0, 0), slope=1, color="0.3", linewidth=0.8)
        axes.axhline(ALPHA, color="0.3", linewidth=0.8, linestyle=":")
        axes.axvline(ALPHA, color="0.3", linewidth=0.8, linestyle=":")
        axes.set(
            xlim=(0, 1),
            ylim=(0, 1),
            aspect="equal",
            xlabel=f"ITT p-value (rejects in {(itt <= ALPHA).mean():.0%})",
            ylabel=f"CACE p-value (rejects in {(cace <= ALPHA).mean():.0%})",
            title=f"{len(itt):,} simulated trials with 10% compliers",
        )
        image = io.BytesIO()
        self._figure.savefig(image, format=self._suffix[1:], dpi=150)
        write_atomic(self._path, image.getvalue())
