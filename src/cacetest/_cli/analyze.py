"""Estimate and test the effects in a trial, adjusting for many outcomes and subgroups."""

import argparse
import sys
from dataclasses import replace
from typing import Any

import pandas as pd

from cacetest._analysis.result import Result
from cacetest._analyze import DEFAULTS, analyze, quietly
from cacetest._base.errors import InputError
from cacetest._cli import cluster, flags
from cacetest._cli.output import emit
from cacetest._cli.reading import read_file
from cacetest._columns.column import Columns
from cacetest._engine.intervals import EFFECTS
from cacetest._io import write_atomic
from cacetest._output import estimates, heterogeneity, summary, to_csv
from cacetest._output.saving.recipe import numbers_by_name
from cacetest._output.workbook import to_xlsx
from cacetest._spec.options import METHODS, SIDES
from cacetest._spec.statistics import ADAPTIVE, JOINER, STATISTICS


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = (
        "%(prog)s FILE --assigned COLUMN [--received COLUMN] --outcomes COLUMN ... [options]"
    )
    flags.add_file(parser)
    flags.add_columns(parser, need_outcomes=True)

    add = parser.add_argument_group("test").add_argument
    add("--covariates", **flags.COLUMNS, help="measured before assignment, to gain precision")
    add(
        "--statistic",
        type=lambda names: names.lower().replace(",", JOINER),
        metavar="NAME",
        help=f"{', '.join(STATISTICS)} or {ADAPTIVE}; several are joined by min-p "
        f"({_default('statistic')})",
    )
    add("--method", type=str.lower, choices=METHODS, help=_default("method"))
    add("--alternative", type=str.lower, choices=list(SIDES), help=_default("alternative"))
    add(
        "--null-effect",
        **flags.MANY,
        metavar="EFFECT",
        help="the effect under the null: one number, or OUTCOME=NUMBER for some (default: 0)",
    )
    add("--alpha", type=float, metavar="A", help=f"family-wise error rate ({_default('alpha')})")
    add("--draws", dest="n_draws", type=number, metavar="N", help=_default("n_draws"))
    add("--seed", dest="rng", type=int, metavar="N", help="default: a fresh one, which is printed")
    add("--threads", dest="n_threads", type=int, metavar="N", help="default: all available cores")
    add("--dask", **cluster.FLAG)

    add = flags.add_output(parser).add_argument
    add("--intervals", action="store_true", help="add a confidence set for each effect")
    add("--simultaneous", action="store_true", help="add sets that all cover at once")
    add(
        "--effect",
        type=str.lower,
        choices=EFFECTS,
        help="add sets for this effect: on compliers (the default), or of assignment",
    )
    add("--q-values", action="store_true", help="add q-values, for the false discovery rate")
    add("--heterogeneity", action="store_true", help="test whether the groups of --by differ")
    add("--save", metavar="PATH", help="also save the result as JSON, for cacetest rerun")
    add(
        "--no-unit-level",
        dest="unit_level",
        action="store_false",
        help="leave out of the JSON all that concerns single units, so that it can be shared",
    )
    add("--report", metavar="PATH", help="also write an HTML report with plots")
    add("--null-draws", metavar="PATH", help="also write the statistics of every draw as CSV")
    flags.add_recipe(parser)


def rewrite(words: list[str]) -> list[str]:
    """Join the names after --statistic. As a flag of many values, it would swallow FILE.

    With --index there need be no other outcome, so the required flag is supplied, empty.
    """
    joined: list[str] = []
    for word in words:
        if joined[-2:-1] == ["--statistic"] and word.lower() in (*STATISTICS, ADAPTIVE):
            joined[-1] += JOINER + word
        else:
            joined += ["--outcomes", word] if word == "--index" else [word]
    return joined


def _default(keyword: str) -> str:
    return f"default: {DEFAULTS[keyword]}"


def number(text: str) -> float:
    """Also 1e6. argparse quotes this function's name when it refuses a value."""
    value = float(text)
    return int(value) if value.is_integer() else value


def run(args: argparse.Namespace) -> int:
    if [args.output or "-", args.save, args.report, args.null_draws].count("-") > 1:
        raise InputError("Only one output can go to standard output. Give the others a path.")
    if args.heterogeneity and not args.by:
        raise InputError("`--heterogeneity` compares the groups of `--by`. Name their column.")
    args.format = flags.output_format(args)
    result = _analyze(args)
    # The summary ends with the warnings, and a terminal need not show them twice.
    if not (args.format == "text" and args.output is None and sys.stdout.isatty()):
        for warning in result.warnings:
            args.messages.say("warning", warning)
    if args.format == "csv" and args.rng is None and not result.exact:
        args.messages.say("note", f"To get this table again, pass --seed {result.seed}.")

    intervals, effect = _intervals(args), args.effect or "cace"
    # Draws that were kept only for the report's plots would swell the JSON.
    saved = result if args.null_draws else replace(result, _draws=None)
    # The files come first, so that a closed pipe cannot cost them.
    if args.save:
        emit(saved.to_json(unit_level=args.unit_level), args.save)
    if args.null_draws:
        emit(_null_draws(result), args.null_draws)
    if args.report:
        emit(result.report(intervals=intervals or "pointwise", effect=effect), args.report)
    if args.format == "json":
        emit(saved.to_json(unit_level=args.unit_level), args.output)
    elif args.format == flags.WORKBOOK:
        write_atomic(args.output, _workbook(result, estimates.sets_for(intervals, effect), args))
    else:
        shown = {"intervals": intervals, "effect": effect, "heterogeneity": args.heterogeneity}
        if args.format != "csv":  # which always has the q-values
            shown["q_values"] = args.q_values
        emit(getattr(result, f"to_{args.format}")(**shown), args.output)
    return 0


def _intervals(args: argparse.Namespace) -> estimates.Intervals:
    if args.simultaneous:
        return "simultaneous"
    return "pointwise" if args.intervals or args.effect else None


def _workbook(result: Result, sets: estimates.Sets | None, args: argparse.Namespace) -> bytes:
    frames = {"Results": estimates.frame(result, sets)}
    notes = [*summary.annotated(result, sets, q_values=args.q_values).notes]
    if args.heterogeneity:
        frames["Heterogeneity"] = result.heterogeneity()
        notes += heterogeneity.table(result).notes
    return to_xlsx(frames, notes)


def _analyze(args: argparse.Namespace) -> Result:
    recipe = flags.recipe(args)
    data, arguments, steps = recipe.prepare(read_file(args.file, recipe.read))
    settled = {
        "null_effect": _null_effect(data, args.null_effect, [name for name, *_ in args.indices]),
        "keep_draws": bool(args.null_draws or args.report),
        "progress": True,
    }
    with cluster.executor_at(args.dask) as executor:
        given = flags.keywords(args, analyze) | arguments | settled
        result = quietly(data, **given, executor=executor)
    return replace(
        result,
        trial=replace(result.trial, codings=steps + result.trial.codings),
        warnings=tuple(map(args.messages.with_flags, result.warnings)),
        _kept=result._kept | {"recipe": recipe},
    )


def _null_effect(data: pd.DataFrame, words: list[str], indices: list[str]) -> Any:
    effects = numbers_by_name("--null-effect", words or ["0"])
    if isinstance(effects, float):
        return effects
    of_indices = {name: effects.pop(name) for name in indices if name in effects}
    names = [column.name for column in Columns(data).several("null_effect", list(effects))]
    return dict(zip(names, effects.values(), strict=True)) | of_indices


def _null_draws(result: Result) -> str:
    """Draw 0 is the observed trial."""
    header = to_csv(pd.DataFrame(columns=["draw", *estimates.names(result)]))
    return header + pd.DataFrame(result.null_draws).to_csv(header=False, lineterminator="\n")
