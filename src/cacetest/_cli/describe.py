"""Count who took the treatment in each arm, and average the outcomes. Nothing is tested."""

import argparse
from dataclasses import replace

from cacetest._analysis.describe import describe
from cacetest._cli import flags
from cacetest._cli.output import emit
from cacetest._cli.reading import read_file
from cacetest._io import write_atomic
from cacetest._output.workbook import to_xlsx


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE --assigned COLUMN [--received COLUMN] [options]"
    flags.add_file(parser)
    flags.add_columns(parser, need_outcomes=False)
    flags.add_output(parser)
    flags.add_recipe(parser)


def run(args: argparse.Namespace) -> int:
    kind = flags.output_format(args)
    recipe = flags.recipe(args)
    data, arguments, steps = recipe.prepare(read_file(args.file, recipe.read))
    description = describe(data, **flags.keywords(args, describe), **arguments)
    description = replace(description, notes=(*(f"{step}." for step in steps), *description.notes))
    if kind == flags.WORKBOOK:
        frames = {"Strata": description.strata, "Means": description.means}
        write_atomic(args.output, to_xlsx(frames, description.notes))
    else:
        emit(getattr(description, f"to_{kind}")(), args.output)
    return 0
