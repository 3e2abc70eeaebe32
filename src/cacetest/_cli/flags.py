"""The flags that several commands share, and what they amount to."""

import argparse
import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from cacetest._base.errors import InputError
from cacetest._base.spellings import number
from cacetest._cli.reading import add_read_options, read_options
from cacetest._output import workbook
from cacetest._output.saving.recipe import Recipe

FORMATS = ("text", "csv", "json", "markdown", "latex", "html")
_EXTENSIONS = {".csv": "csv", ".json": "json", ".md": "markdown", ".tex": "latex", ".html": "html"}
WORKBOOK = "xlsx"  # chosen only by its extension, since it cannot go to a terminal
_TEXT_EXTENSIONS = ("", ".txt", ".text", ".log", ".out")
# A repeated flag adds to its list, where argparse would silently keep only the last.
MANY: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
COLUMNS: dict[str, Any] = MANY | {"metavar": "COLUMN"}


def add_file(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="the data, with a row for each unit; - for standard input"
    )


def add_columns(parser: argparse.ArgumentParser, *, need_outcomes: bool) -> None:
    add = parser.add_argument_group("columns").add_argument
    add("--assigned", required=True, metavar="COLUMN", help="the arm each unit was assigned to")
    add("--control", metavar="VALUE", help="compare each of the other arms with this one")
    add("--received", metavar="COLUMN", help="the treatment it took (default: as assigned)")
    add(
        "--received-by-arm",
        **MANY,
        metavar="ARM=COLUMN",
        help="with --control, a column of receipt for each of the other arms",
    )
    outcomes = COLUMNS | {"nargs": "*"}  # none, if indices are all that is tested
    add("--outcomes", **outcomes, required=need_outcomes, help="binary, ordinal or continuous")
    add(
        "--index",
        dest="indices",
        action="append",
        default=[],
        nargs="+",
        metavar=("NAME", "COLUMN"),
        help="one more outcome: the mean of these columns' z-scores; COLUMN=-1 reverses one",
    )
    add("--by", **COLUMNS, help="one subgroup for each level, or each combination of levels")
    add("--weights", metavar="COLUMN", help="sampling weights, each zero or more")
    add("--assigned-level", metavar="VALUE", help="the code or label of the treatment arm")
    add("--received-level", metavar="VALUE", help="the code or label of taking the treatment")


def add_recipe(parser: argparse.ArgumentParser) -> None:
    repeated: dict[str, Any] = {"action": "append", "default": []}
    add = parser.add_argument_group("rows and levels", "Each may be repeated.").add_argument
    add("--where", **repeated, metavar="CONDITION", help='keep only these rows, as in "age >= 18"')
    add(
        "--subgroup",
        **repeated,
        nargs=2,
        metavar=("NAME", "CONDITION"),
        help="a subgroup, which may overlap with others",
    )
    add(
        "--levels",
        **repeated,
        nargs="+",
        metavar=("COLUMN", "LEVEL"),
        help="the levels of an ordinal outcome, from lowest to highest",
    )

    group = parser.add_argument_group("design", "The default is complete randomization.")
    group.add_argument("--blocks", **COLUMNS, help="randomized within these blocks")
    group.add_argument("--clusters", **COLUMNS, help="these clusters were assigned whole")
    add = group.add_mutually_exclusive_group().add_argument
    add("--pairs", metavar="COLUMN", help="one unit or cluster of each pair was treated")
    add("--bernoulli", metavar="P", help="a coin toss for each unit: a probability or a column")
    add(
        "--block-probabilities",
        **MANY,
        metavar="BLOCK=P",
        help="with --blocks, the probability of treatment in each, or one number for all",
    )
    add("--assignments", metavar="FILE", help="the possible assignments, one in each column")
    add_read_options(parser)


def add_output(parser: argparse.ArgumentParser) -> "argparse._ArgumentGroup":
    group = parser.add_argument_group("output")
    group.add_argument(
        "--format",
        type=str.lower,
        choices=FORMATS,
        help="default: as --output's extension says, or text",
    )
    group.add_argument(
        "--output", metavar="PATH", help="write here, not to standard output; .xlsx is a workbook"
    )
    return group


def output_format(args: argparse.Namespace) -> str:
    """Ask before the work starts, since this also warns of an odd name or a missing library."""
    extension = Path(args.output or "").suffix.lower()
    if args.format:
        if extension == f".{WORKBOOK}":
            advice = "Leave out `--format` to get one."
            args.messages.say("warning", f"{args.output!r} will not be a workbook. {advice}")
        return str(args.format)
    if extension == f".{WORKBOOK}":
        workbook.library()
        return WORKBOOK
    if extension not in (*_EXTENSIONS, *_TEXT_EXTENSIONS):
        args.messages.say(
            "warning",
            f"The extension {extension!r} names no format, so {args.output!r} will be plain text. "
            f"Use {', '.join(_EXTENSIONS)} or .{WORKBOOK}, or choose with `--format`.",
        )
    return _EXTENSIONS.get(extension, "text")


def keywords(args: argparse.Namespace, function: Callable[..., Any]) -> dict[str, Any]:
    """The flags that were given and are keywords of `function`, but for those of the recipe."""
    names = inspect.signature(function).parameters.keys() - vars(Recipe()).keys()
    given = vars(args) | {"received": _received(args), "indices": _indices(args.indices)}
    return {k: value for k, value in given.items() if k in names and value not in (None, [])}


def _received(args: argparse.Namespace) -> str | dict[str, str] | None:
    if not args.received_by_arm:
        return None if args.received is None else str(args.received)
    if args.received is not None:
        raise InputError("Give `--received` or `--received-by-arm`, but not both.")
    pairs = [word.rpartition("=")[::2] for word in args.received_by_arm]
    for word, pair in zip(args.received_by_arm, pairs, strict=True):
        if not all(pair):
            raise InputError(f"`--received-by-arm` takes ARM=COLUMN for each arm, not {word!r}.")
    return {arm: column for arm, (column,) in _by_name("--received-by-arm", pairs).items()}


def _indices(uses: Sequence[Sequence[str]]) -> dict[str, dict[str, float]] | None:
    indices = {}
    for name, words in _by_name("--index", uses).items():
        indices[name] = dict(map(_signed, words))
        if len(indices[name]) < len(words):
            raise InputError(f"`--index` {name!r} names a column twice. Name each once.")
    return indices or None


def _signed(word: str) -> tuple[str, float]:
    """From COLUMN or COLUMN=SIGN."""
    column, _, text = word.rpartition("=")
    sign = number(text) if column else None
    return (word, 1) if sign is None else (column, sign)


def recipe(args: argparse.Namespace) -> Recipe:
    return Recipe(
        read=read_options(args),
        where=tuple(args.where),
        subgroups={name: test for name, (test,) in _by_name("--subgroup", args.subgroup).items()},
        levels=_by_name("--levels", args.levels),
        blocks=tuple(args.blocks),
        clusters=tuple(args.clusters),
        pairs=args.pairs,
        bernoulli=args.bernoulli,
        block_probabilities=tuple(args.block_probabilities),
        assignments=args.assignments,
    )


def _by_name(flag: str, uses: Sequence[Sequence[str]]) -> dict[str, tuple[str, ...]]:
    named = {}
    for name, *words in uses:
        if name in named:
            raise InputError(f"`{flag}` is given twice for {name!r}.")
        named[name] = tuple(words)
    return named
