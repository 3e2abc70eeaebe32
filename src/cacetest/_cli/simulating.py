"""The flags of the commands that simulate many trials."""

import argparse
from concurrent.futures import Executor
from contextlib import AbstractContextManager

from cacetest._base.errors import InputError
from cacetest._cli import cluster


def add_flags(parser: argparse.ArgumentParser, *, replications: str, seed: int | None) -> None:
    """`replications` describes the default, which the command applies itself."""
    flag = parser.add_argument_group("the simulation").add_argument
    flag(
        "--replications",
        dest="n_replications",
        type=int,
        metavar="N",
        help=f"simulated trials (default: {replications})",
    )
    flag("--draws", dest="n_draws", type=int, metavar="N", help="draws in each analysis")
    flag(
        "--seed",
        dest="rng",
        type=int,
        default=seed,
        metavar="N",
        help=f"default: {'a new one' if seed is None else seed}",
    )
    flag(
        "--workers",
        dest="n_workers",
        type=int,
        metavar="N",
        help="local processes (default: one for each core)",
    )
    flag("--dask", **cluster.FLAG)


def executor_for(args: argparse.Namespace) -> AbstractContextManager[Executor | None]:
    if args.dask is not None and args.n_workers is not None:
        raise InputError("Give --dask or --workers, not both.")
    return cluster.executor_at(args.dask)
