"""Tabulate a trial, and check its balance, its attrition and who its compliers are."""

import argparse
from dataclasses import replace

from cacetest._analysis.describe import describe
from cacetest._cli import flags
from cacetest._cli.analyze import number
from cacetest._cli.output import emit
from cacetest._cli.reading import read_file
from cacetest._io import write_atomic
from cacetest._output.description import check_notes, frames
from cacetest._output.workbook import to_xlsx

_DEFAULT = {name: f"default: {value}" for name, value in (describe.__kwdefaults__ or {}).items()}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE --assigned COLUMN [--received COLUMN] [options]"
    flags.add_file(parser)
    flags.add_columns(parser, need_outcomes=False)
    add = parser.add_argument_group("checks").add_argument
    add("--covariates", **flags.COLUMNS, help="measured before assignment: balance and profiles")
    add("--draws", dest="n_draws", type=number, metavar="N", help=_DEFAULT["n_draws"])
    add("--seed", dest="rng", type=int, metavar="N", help=_DEFAULT["rng"])
    flags.add_output(parser)
    flags.add_recipe(parser)


def run(args: argparse.Namespace) -> int:
    kind = flags.output_format(args)
    recipe = flags.recipe(args)
    data, arguments, steps = recipe.prepare(read_file(args.file, recipe.read))
    description = describe(data, **flags.keywords(args, describe), **arguments)
    description = replace(description, notes=(*(f"{step}." for step in steps), *description.notes))
    if kind == flags.WORKBOOK:
        sheets = {name.capitalize(): frame for name, frame in frames(description).items()}
        sheets["Balance"] = description.balance.assign(balance_p=description.balance_p)
        if description._checks.incomplete.empty:
            del sheets["Attrition"]
        notes = [*description.notes, *check_notes(description)]
        write_atomic(args.output, to_xlsx(sheets, notes))
    else:
        emit(getattr(description, f"to_{kind}")(), args.output)
    return 0
