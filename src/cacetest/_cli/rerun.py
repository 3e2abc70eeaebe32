"""Repeat a saved analysis on a file, and say whether the data and the results match.

The exit status is 0 if both match and 1 if not. The flags that the analysis was run with are used
again; one that is given here takes the place of the saved one.
"""

import argparse

from cacetest._base.errors import InputError
from cacetest._cli import flags
from cacetest._cli.output import emit
from cacetest._output.saving.document import load
from cacetest._output.saving.rerun import recipe_of, repeat, unsaved

_REMEDIES = {
    "subgroups": "Give each as `--subgroup NAME CONDITION`, or pass them to cacetest.rerun.",
    "design": "Describe it with the design flags, or pass it to cacetest.rerun.",
    "statistic": "Pass it to cacetest.rerun in Python; the command line cannot take a function.",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s SAVED FILE [options]"
    parser.add_argument("saved", metavar="SAVED", help="a result from --save or Result.save")
    flags.add_file(parser)
    parser.add_argument("--threads", type=int, metavar="N", help="default: all available cores")
    flags.add_recipe(parser)


def run(args: argparse.Namespace) -> int:
    saved = load(args.saved)
    recipe = recipe_of(saved).updated(flags.recipe(args))
    if lacking := unsaved(saved, recipe):
        reasons = (f"It could not save {what}. {_REMEDIES[k]}" for k, what in lacking.items())
        raise InputError(f"This analysis was run from Python. {' '.join(reasons)}")
    named = args.assignments is not None
    found = repeat(saved, recipe, args.file, trusted=named, n_threads=args.threads, progress=True)
    emit(str(found))
    return 0 if found else 1
