"""Run a saved analysis again, and compare."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cacetest._analysis.result import Result
from cacetest._analyze import quietly
from cacetest._base.arrays import ColumnArrays
from cacetest._base.errors import InputError, listing, shown
from cacetest._io import read
from cacetest._output import escape, estimates
from cacetest._output.digits import count
from cacetest._output.saving.document import computed_columns, kept_intervals, load
from cacetest._output.saving.recipe import Recipe
from cacetest._output.saving.values import plain
from cacetest._spec.options import arguments_from
from cacetest._spec.statistics import CUSTOM
from cacetest.designs import Design

# Platforms differ in the last digits of logarithms and the like. No p-value moves so little.
_TOLERANCE = 1e-9
_MOST_SHOWN = 10


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Rerun:
    """What `rerun` found. It is true if both the data and the results match.

    Attributes
    ----------
    data_match
        Whether the analyzed values have the saved hash.
    results_match
        Whether the table and the saved intervals came out the same, to nine digits.
    differences
        Each number that did not.
    saved, result
        The old result and the new.
    """

    __module__ = "cacetest"

    data_match: bool
    differences: tuple[str, ...]
    saved: Result
    result: Result

    @property
    def results_match(self) -> bool:
        return not self.differences

    def __bool__(self) -> bool:
        return self.data_match and self.results_match

    def __repr__(self) -> str:
        old, new = self.saved, self.result
        if self.data_match:
            lines = [f"The data match ({count(new.trial.n, 'unit')})."]
        elif old.trial.n == new.trial.n:
            lines = ["The data differ in their values or in the order of their rows."]
        else:
            lines = [f"The data differ: {old.trial.n:,} units were saved, {new.trial.n:,} found."]
        if self.results_match:
            lines.append(f"The results match ({count(new.n_draws, 'draw')}, seed {new.seed}).")
        else:
            lines += ["The results differ:", *(f"  {d}" for d in self.differences[:_MOST_SHOWN])]
            if others := len(self.differences[_MOST_SHOWN:]):
                lines.append(f"  and {others:,} more")
        if old.version != new.version:
            lines.append(f"It was saved by cacetest {old.version} and rerun by {new.version}.")
        return "\n".join(map(escape.text, lines))


def rerun(
    saved: Result | str | os.PathLike[str],
    *,
    data: Any,
    subgroups: Mapping[str, Any] | None = None,
    design: Design | None = None,
    statistic: Callable[..., Any] | None = None,
    n_threads: int | None = None,
) -> Rerun:
    """Repeat a saved analysis with its options and seed, and say whether everything matches.

    Parameters
    ----------
    saved
        A result, or the path of a saved one.
    data
        What `analyze` takes, or the path of a file. If the result came from the command line,
        its reader flags, row selection, subgroup conditions and design are applied again.
    subgroups, design, statistic
        Masks, a design and a callable cannot be saved. If the analysis was given any, pass them
        again.
    """
    result = saved if isinstance(saved, Result) else load(saved)
    recipe = recipe_of(result)
    if design is not None:
        recipe = recipe.without_design()
    if subgroups is not None:
        recipe = replace(recipe, subgroups={})
    passed = {"subgroups": subgroups, "design": design, "statistic": statistic}
    given = {name: value for name, value in passed.items() if value is not None}
    if lacking := {k: what for k, what in unsaved(result, recipe).items() if k not in given}:
        raise InputError(
            " ".join(
                f"A result cannot hold {what}: pass `{k}` again." for k, what in lacking.items()
            )
        )
    return repeat(result, recipe, data, n_threads=n_threads, **given)


def recipe_of(result: Result) -> Recipe:
    options = result.options
    recipe: Recipe | None = result._kept.get("recipe")
    return recipe or Recipe(blocks=options.blocks, clusters=options.clusters)


def unsaved(result: Result, recipe: Recipe) -> dict[str, str]:
    """What the analysis was given that `recipe` cannot supply, by keyword."""
    options, lacking = result.options, {}
    if names := [name for name in options.subgroups if name not in recipe.subgroups]:
        lacking["subgroups"] = f"the masks of its subgroups ({listing(names)})"
    if options.design and not (recipe.builds_design or recipe.blocks or recipe.clusters):
        lacking["design"] = f"its {options.design} design"
    if options.statistic == CUSTOM:
        lacking["statistic"] = "the function that was its statistic"
    return lacking


def repeat(saved: Result, recipe: Recipe, data: Any, **given: Any) -> Rerun:
    options = saved.options
    if isinstance(data, str | os.PathLike):
        if strays := set(recipe.read) - set(read.__kwdefaults__ or ()):
            raise InputError(f"The saved result has unknown reader options: {listing(strays)}.")
        data = read(data, **recipe.read)
    arguments = arguments_from(options)
    arguments |= {"blocks": list(recipe.blocks) or None, "clusters": list(recipe.clusters) or None}
    if recipe != Recipe(read=recipe.read, blocks=recipe.blocks, clusters=recipe.clusters):
        if not isinstance(data, pd.DataFrame):
            raise InputError("To rerun what the command line saved, pass a path or a DataFrame.")
        data, built, _ = recipe.prepare(data)
        arguments |= {"blocks": None, "clusters": None} | built
    arguments |= given
    if masks := arguments.get("subgroups"):
        order = [name for name in options.subgroups if name in masks]
        arguments["subgroups"] = {name: masks[name] for name in [*order, *masks]}
    result = quietly(data, **arguments)
    return Rerun(
        data_match=result.data_hash == saved.data_hash,
        differences=tuple(_differences(saved, result)),
        saved=saved,
        result=result,
    )


def _differences(old: Result, new: Result) -> Iterator[str]:
    names = estimates.names(old)
    if names != (found := estimates.names(new)):
        yield f"the hypotheses were {listing(names)}, and are now {listing(found)}"
        return
    yield from _changed(names, "", computed_columns(old), new.table)
    for (effect, alpha, simultaneous), sets in kept_intervals(old).items():
        which = "simultaneous " * simultaneous + "ITT " * (effect == "itt")
        kind = f" of the {which}interval at alpha = {alpha:g}"
        again = new.conf_int(alpha=alpha, simultaneous=simultaneous, effect=effect)
        yield from _changed(names, kind, sets, again)


def _changed(names: list[str], kind: str, old: ColumnArrays, new: pd.DataFrame) -> Iterator[str]:
    # The rows' names have been compared, and a note may be reworded in a later release.
    for column in (name for name in old if name not in ("outcome", "subgroup", "note")):
        if column not in new:
            yield f"{column}{kind} is no longer computed"
            continue
        before, after = old[column], new[column].to_numpy()
        for row in np.flatnonzero(~_same(before, after)):
            change = f"was {shown(before[row])}, and is now {shown(after[row])}"
            yield f"{names[row]}: {column}{kind} {change}"


def _same(before: NDArray[Any], after: NDArray[Any]) -> NDArray[np.bool_]:
    if before.dtype.kind == after.dtype.kind == "f":
        return np.asarray(np.isclose(before, after, rtol=_TOLERANCE, atol=0, equal_nan=True))
    return np.array([plain(a) == plain(b) for a, b in zip(before, after, strict=True)])
