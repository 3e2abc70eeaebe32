"""The command line's way from a file to the arguments of `analyze`, in values that can be saved."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cacetest import designs
from cacetest._base.arrays import Bools
from cacetest._base.errors import InputError, listing, unknown
from cacetest._base.spellings import number
from cacetest._columns.column import Column, Columns, folded, spelling
from cacetest._io import select
from cacetest._output.saving import assignments
from cacetest.designs._labels import labels


class Ingredients(NamedTuple):
    """What a recipe makes of a file."""

    data: pd.DataFrame
    arguments: dict[str, Any]  # subgroups, blocks, clusters and design
    steps: tuple[str, ...]  # what was done to the data, for the summary


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """Each field is the flag of that name, but for `read`, which holds the reader's keywords."""

    read: dict[str, Any] = field(default_factory=dict)
    where: tuple[str, ...] = ()
    subgroups: dict[str, str] = field(default_factory=dict)
    levels: dict[str, tuple[str, ...]] = field(default_factory=dict)
    blocks: tuple[Hashable, ...] = ()
    clusters: tuple[Hashable, ...] = ()
    pairs: str | None = None
    bernoulli: str | None = None
    block_probabilities: tuple[str, ...] = ()
    assignments: str | None = None

    @property
    def builds_design(self) -> bool:
        named = self.pairs, self.bernoulli, self.assignments
        return bool(self.block_probabilities) or any(flag is not None for flag in named)

    @property
    def n_steps(self) -> int:
        """How many of a result's codings, at their start, are this recipe's steps."""
        return bool(self.where) + len(self.subgroups)

    def updated(self, flags: "Recipe") -> "Recipe":
        """This recipe with whatever is set in `flags`. A new design replaces the whole old one."""
        changes = {name: value for name, value in vars(flags).items() if value}
        for name in ("read", "subgroups", "levels"):
            changes[name] = getattr(self, name) | getattr(flags, name)
        if "format" in flags.read:  # the old file's options may not apply to another kind
            changes["read"] = flags.read
        if self.assignments and flags.design_only() == Recipe(assignments=flags.assignments):
            return replace(self, **changes)  # the same design, with its clusters, in another file
        new_design = flags.builds_design or flags.blocks or flags.clusters
        return replace(self.without_design() if new_design else self, **changes)

    def without_design(self) -> "Recipe":
        return Recipe(
            read=self.read, where=self.where, subgroups=self.subgroups, levels=self.levels
        )

    def design_only(self) -> "Recipe":
        return replace(self, read={}, where=(), subgroups={}, levels={})

    def prepare(self, frame: pd.DataFrame, *, trusted: bool = True) -> Ingredients:
        """The path of `assignments` is `trusted` if the user gave it, and not a saved file."""
        kept = np.ones(len(frame), dtype=bool)
        steps = []
        for condition in self.where:
            kept &= select(frame, condition)
        # Conditions see every row, since they refuse a value that they cannot find.
        masks = {name: select(frame, test)[kept] for name, test in self.subgroups.items()}
        if self.where:
            conditions = " and ".join(f"({c})" if self.where[1:] else c for c in self.where)
            if not kept.any():
                raise InputError(f"No row meets the condition {conditions!r}.")
            steps.append(f"rows: only the {kept.sum():,} of {len(frame):,} where {conditions}")
            frame = frame[kept]
        steps += [f"subgroup {name}: {test}" for name, test in self.subgroups.items()]
        for name, levels in self.levels.items():
            frame = _with_order(frame, name, levels)
        design = {"blocks": list(self.blocks) or None, "clusters": list(self.clusters) or None}
        arguments: dict[str, Any] = design
        if self.builds_design:
            arguments = {"design": self._design(Columns(frame), kept, trusted)}
        return Ingredients(frame, {"subgroups": masks or None, **arguments}, tuple(steps))

    def _design(self, columns: Columns, kept: Bools, trusted: bool) -> designs.Design:
        blocks = columns.several("blocks", list(self.blocks))
        clusters = columns.several("clusters", list(self.clusters))
        if self.block_probabilities:
            if not blocks:
                raise InputError("`--block-probabilities` needs `--blocks`.")
            chances = _by_block(blocks, self.block_probabilities)
            if clusters:
                return designs.BlockedClustered(blocks, clusters, probabilities=chances)
            return designs.Blocked(blocks, probabilities=chances)
        if blocks:
            raise InputError(
                "`--blocks` cannot be combined with `--pairs`, `--bernoulli` or `--assignments`, "
                "each of which describes the whole design."
            )
        if self.assignments is not None:
            read = assignments.read_named if trusted else assignments.read_saved
            return designs.Listed(read(self.assignments, kept), clusters=clusters or None)
        if self.pairs is not None:
            pairs = columns[self.pairs]
            return _paired_clusters(pairs, clusters) if clusters else designs.Paired(pairs)
        if clusters:
            raise InputError(
                "`--bernoulli` assigns units one by one. For clusters, use `--clusters` alone, "
                "which holds the number of treated clusters fixed, or give `--assignments`."
            )
        chance = number(str(self.bernoulli))
        each = columns[self.bernoulli] if chance is None else chance
        return designs.Bernoulli(columns.n, probability=each)


def numbers_by_name(flag: str, words: Sequence[str]) -> float | dict[str, float]:
    """Parse a flag that takes one number for all, or NAME=NUMBER for each."""
    if len(words) == 1 and (single := number(words[0])) is not None:
        return float(single)
    named: dict[str, float] = {}
    for word in words:
        name, _, text = word.rpartition("=")
        if not name or (value := number(text.strip())) is None:
            raise InputError(f"`{flag}` takes one number, or NAME=NUMBER for each, not {word!r}.")
        if name in named:
            raise InputError(f"`{flag}` names {name!r} twice.")
        named[name] = float(value)
    return named


def _with_order(frame: pd.DataFrame, name: str, levels: Sequence[str]) -> pd.DataFrame:
    column = Columns(frame)[name]
    ranks = {folded(level): rank for rank, level in enumerate(levels)}
    if not 2 <= len(ranks) == len(levels):
        raise InputError(f"`--levels` needs two or more levels of {name!r}, each named once.")
    codes, found = column.factor()
    places = [ranks.get(folded(spelling(v)), ranks.get(folded(column.spell(v)), -1)) for v in found]
    if others := [column.spell(v) for v, place in zip(found, places, strict=True) if place < 0]:
        raise InputError(
            f"{column} also holds {listing(others)}. Add each to `--levels`, or to `--missing` if "
            "it means no answer."
        )
    frame = frame.copy(deep=False)
    # The levels are names in the user's own order, even if they spell numbers.
    frame.attrs = {**frame.attrs, "as_text": [*frame.attrs.get("as_text", ()), column.name]}
    order = pd.CategoricalDtype(list(levels), ordered=True)
    frame[column.name] = pd.Categorical.from_codes(np.array([*places, -1])[codes], dtype=order)
    return frame


def _by_block(blocks: list[Column], words: Sequence[str]) -> Any:
    """A block that several columns define is named by all their values, as in "north,2"."""
    chances = numbers_by_name("--block-probabilities", words)
    if isinstance(chances, float) or len(blocks) == 1:
        return chances
    names = {",".join(map(spelling, name)): name for name in labels("block", blocks).names}
    if strays := [name for name in chances if name not in names]:
        raise unknown("block", strays[0], list(names))
    return {names[name]: chance for name, chance in chances.items()}


def _paired_clusters(pairs: Column, clusters: list[Column]) -> designs.Design:
    found = labels("pair", pairs)
    sizes = np.bincount(found.codes[labels("cluster", clusters).first], minlength=len(found.names))
    if (sizes != 2).any():
        raise InputError(
            f"Pair {found.listing(np.flatnonzero(sizes != 2))} does not have two clusters of its "
            "own. Use `--blocks` for sets of other sizes."
        )
    return designs.BlockedClustered(pairs, clusters, treated=1)
