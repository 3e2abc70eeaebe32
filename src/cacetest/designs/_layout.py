"""What the rest of the package knows of a design. Nothing outside reads a design's insides."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cacetest._base.arrays import Bools, Floats, Ints
from cacetest.designs._base import Design, Enumeration
from cacetest.designs._blockwise import Bernoulli, Blockwise
from cacetest.designs._labels import Labels


class Scheme(NamedTuple):
    """A design that the compiled loop draws from by itself.

    Its rows (units or clusters) fall into strata. These are the design's blocks or, for coin flips,
    the sets of rows with the same coin.
    """

    stratum: Ints  # [row]
    sizes: Ints  # [stratum]: the number of rows
    treated: Floats  # [stratum]: the mean number of treated rows
    is_fixed: bool  # whether that number is set, up to rounding, rather than left to coins
    has_fixed_totals: bool  # whether it is set and whole
    is_paired: bool  # whether every stratum treats one of two rows


class Layout(NamedTuple):
    """How treatment was assigned to `n` units, and the means to assign it again."""

    n: int
    description: str
    blocks: Labels | None
    clusters: Labels | None
    scheme: Scheme | None  # None if assignments must come from `draw`
    flips_coins: bool
    probabilities: Callable[[], Floats]  # [unit]
    count_up_to: Callable[[int], int | None]  # the number of assignments, if at most the argument
    draw: Callable[[int, np.random.Generator], Bools]  # [draw, unit]
    enumerate: Callable[[int, int], Enumeration]  # assignments first .. last - 1


def layout_of(design: Design) -> Layout:
    scheme = None
    if isinstance(design, Blockwise):
        scheme = Scheme(
            stratum=design._block,
            sizes=design._sizes,
            treated=design._treated,
            is_fixed=design._fixed,
            has_fixed_totals=design._has_fixed_totals,
            is_paired=design._is_paired,
        )
    return Layout(
        n=design.n,
        description=str(design),
        blocks=design._blocks,
        clusters=design._clusters,
        scheme=scheme,
        flips_coins=isinstance(design, Bernoulli),
        probabilities=design.probabilities,
        count_up_to=design._count_up_to,
        draw=design._draw,
        enumerate=design._list,
    )


def checked_layout(design: Design, assigned: Bools, index: Any) -> Layout:
    """The layout of a user's design, which must fit the data's rows and their assignment."""
    design._check_order(index)
    design.check(assigned)
    return layout_of(design)
