"""Write an example trial as CSV, with assignment in Z and receipt in D."""

import argparse
import sys

from cacetest._cli.output import emit
from cacetest._planning.examples import EXAMPLES, load_example


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help=f"one of {', '.join(EXAMPLES)}")
    parser.add_argument("--output", metavar="PATH", help="write here, not to standard output")


def run(args: argparse.Namespace) -> int:
    frame = load_example(args.name)
    emit(frame.to_csv(index=False, lineterminator="\n"), args.output)
    print(frame.attrs["description"], file=sys.stderr)
    return 0
