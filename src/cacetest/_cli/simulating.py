"""The flags of the commands that simulate many trials."""

import argparse
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from cacetest._base.errors import InputError

_CONNECT_SECONDS = 10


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
    flag("--dask", metavar="ADDRESS", help="run on this Dask scheduler, such as tcp://HOST:8786")


@contextmanager
def executor_for(args: argparse.Namespace) -> Iterator[Executor | None]:
    if args.dask is None:
        yield None
        return
    if args.n_workers is not None:
        raise InputError("Give --dask or --workers, not both.")
    try:
        from distributed import Client
    except ModuleNotFoundError:
        raise InputError('--dask needs Dask: pip install "dask[distributed]"') from None
    try:
        client = Client(args.dask, timeout=_CONNECT_SECONDS)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {args.dask!r}: {error}") from None
    with client:
        yield client.get_executor()  # type: ignore[no-untyped-call]
