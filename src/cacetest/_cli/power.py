"""Compute power, a sample size or a detectable effect by simulation.

Give --n and --effect for power, or leave one out to find the value that reaches --target.
Several values of --n, --effect or --compliance give a curve.
"""

import argparse
import sys
import warnings
from collections.abc import Iterable
from typing import Any

from cacetest._base.checks import whole
from cacetest._base.errors import AnalysisWarning, InputError
from cacetest._base.limits import check_hypotheses
from cacetest._cli import simulating
from cacetest._cli.output import emit
from cacetest._output.table import to_csv
from cacetest._planning import defaults, procedure
from cacetest._planning.distributions import Normal
from cacetest._planning.outcome import Outcome
from cacetest._planning.power import power, power_curve
from cacetest._planning.result import PowerResult, side_by_side
from cacetest._planning.search import detectable_effect, sample_size
from cacetest._planning.trial import Influence, Trial
from cacetest._spec.options import SIDES

_AXES = ("n", "effect", "compliance")
_STARTING_SIZE = 500


def configure(parser: argparse.ArgumentParser) -> None:
    def number(group: Any, name: str, about: str, kind: type = float, **details: Any) -> None:
        default = " (default: %(default)s)" if details.get("default") is not None else ""
        metavar = "N" if kind is int else "X"
        group.add_argument(name, type=kind, metavar=metavar, help=about + default, **details)

    units = parser.add_argument_group("the units")
    number(units, "--n", "units in all the arms together", int, nargs="+")
    number(units, "--compliance", "share of compliers", nargs="+", required=True)
    number(units, "--always-takers", "share of always-takers", default=Trial.always_takers)
    about = "equal subgroups to test in"
    number(units, "--subgroups", about, int, default=Trial.n_subgroups, dest="n_subgroups")

    outcomes = parser.add_argument_group("the outcomes")
    kind = outcomes.add_mutually_exclusive_group()
    number(kind, "--base-rate", "binary outcomes, with this rate among untreated compliers")
    number(kind, "--sd", "normal outcomes, with this standard deviation", default=Normal.sd)
    number(outcomes, "--effect", "change in the compliers' rate or mean", nargs="+")
    number(outcomes, "--never-taker-mean", "their rate or mean; untreated compliers' by default")
    number(outcomes, "--always-taker-mean", "their rate or mean; treated compliers' by default")
    number(outcomes, "--outcomes", "number of outcomes", int, default=1, dest="n_outcomes")
    number(outcomes, "--affected", "number of them that have the effect; all by default", int)
    number(outcomes, "--missing", "share of missing values", default=Outcome.missing)
    outcomes.add_argument(
        "--correlation",
        type=_number_or_name,
        default=Trial.correlation,
        metavar="X",
        help="between the outcomes' normal scores, or the paper's zero, partial or perfect",
    )

    design = parser.add_argument_group("the design")
    number(design, "--arms", "arms, with control", int, default=Trial.n_arms, dest="n_arms")
    number(design, "--affected-arms", "treated arms that have the effect; all by default", int)
    about = "share assigned to treatment, which the treated arms divide"
    number(design, "--allocation", about, default=Trial.allocation)
    number(design, "--blocks", "number of blocks", int, default=Trial.n_blocks, dest="n_blocks")
    number(design, "--cluster-size", "units in each cluster", int, default=Trial.cluster_size)
    for name, source in (
        ("block", "blocks"),
        ("cluster", "clusters"),
        ("covariate", "a covariate"),
    ):
        about = f"share of the outcomes' variance, then of compliance's, explained by {source}"
        number(design, f"--{name}-influence", about, nargs="+")

    test = parser.add_argument_group("the test")
    test.add_argument(
        "--procedures",
        nargs="+",
        metavar="NAME",
        help=f"statistic[/method][/adjustment] (default: {' '.join(procedure.DEFAULT)})",
    )
    number(test, "--alpha", "family-wise level", default=defaults.ALPHA)
    test.add_argument("--alternative", choices=list(SIDES), default=defaults.ALTERNATIVE)
    number(test, "--target", f"power that a search aims for (default: {defaults.TARGET})")
    test.add_argument(
        "--rejects",
        metavar="WHAT",
        help="for a search or a curve: any, all, or one hypothesis such as y1 "
        f"(default: {defaults.REJECTS})",
    )

    simulating.add_flags(parser, replications=str(defaults.N_REPLICATIONS), seed=None)
    parser.add_argument("--format", choices=["text", "csv", "markdown"], default="text")
    parser.add_argument("--output", metavar="PATH", help="write here, not to standard output")


def run(args: argparse.Namespace) -> int:
    if args.n is None and args.effect is None:
        raise InputError("Give --n and --effect for power, or one of them to find the other.")
    lists = [axis for axis in _AXES if len(getattr(args, axis) or ()) > 1]
    is_search = args.n is None or args.effect is None
    if len(lists) > 1 or (lists and is_search):
        raise InputError("A curve needs --n, --effect and --compliance, one of them with a list.")
    if args.target is not None and not is_search:
        raise InputError("To reach --target, leave out --n or --effect, whichever you want found.")
    if args.rejects is not None and not (is_search or lists):
        raise InputError("--rejects is for a search or a curve. One point shows every event.")

    trial = _trial(args)
    names = ("alpha", "alternative", "n_replications", "n_draws", "rng", "n_workers")
    given = {name: value for name in names if (value := getattr(args, name)) is not None}
    with simulating.executor_for(args) as executor:
        options: dict[str, Any] = given | {"executor": executor}
        if is_search:
            text = _search(trial, args, options)
        elif lists:
            text = _curve(trial, lists[0], args, options)
        else:
            procedures = args.procedures or procedure.DEFAULT
            text = _shown(power(trial, procedures=procedures, **options), args.format)
    emit(text, args.output)
    return 0


def _search(trial: Trial, args: argparse.Namespace, options: dict[str, Any]) -> str:
    [name, *others] = args.procedures or [defaults.PROCEDURE]
    if others:
        raise InputError("A search is for one procedure. Run it once for each.")
    target = defaults.TARGET if args.target is None else args.target
    search = sample_size if args.n is None else detectable_effect
    rejects = args.rejects or defaults.REJECTS
    result = search(trial, target=target, rejects=rejects, procedure=name, **options)
    found = (
        f"{result.trial.n:,} units" if args.n is None else f"an effect of {result.trial.effect:.3g}"
    )
    text = _shown(result, args.format)
    return text if args.format == "csv" else f"A power of {target:g} needs about {found}.\n\n{text}"


def _curve(trial: Trial, axis: str, args: argparse.Namespace, options: dict[str, Any]) -> str:
    curve = power_curve(
        trial,
        rejects=args.rejects or defaults.REJECTS,
        procedures=args.procedures or procedure.DEFAULT,
        **{axis: getattr(args, axis)} | options,
    )
    _remark(curve.attrs["seed"], curve.attrs["warnings"])
    if args.format == "csv":
        return to_csv(curve)
    table = side_by_side(curve, axis)
    if args.format == "markdown":
        return table.to_markdown()
    heading = (
        f"Power to reject {curve.attrs['rejects']} at alpha = {args.alpha:g} (Monte Carlo error)"
    )
    return f"{heading}\n\n{table.to_text()}"


def _shown(result: PowerResult, form: str) -> str:
    _remark(None if form == "text" else result.seed, result.warnings)
    if form == "csv":
        point = {axis: getattr(result.trial, axis) for axis in _AXES}
        return to_csv(result.table.assign(**point))
    return (
        side_by_side(result.table, "rejects").to_markdown() if form == "markdown" else str(result)
    )


def _remark(seed: int | None, messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, AnalysisWarning, stacklevel=1)
    if seed is not None:
        print(f"cacetest: seed {seed}", file=sys.stderr)


def _trial(args: argparse.Namespace) -> Trial:
    total = whole("n_outcomes", args.n_outcomes)
    check_hypotheses(total * whole("n_subgroups", args.n_subgroups))
    affected = total if args.affected is None else whole("affected", args.affected, least=0)
    if affected > total:
        raise InputError(f"--affected cannot be more than --outcomes, which is {total}.")
    effect = max(args.effect, key=abs) if args.effect else _starting_effect(args)
    outcomes = [_outcome(args, effect)] * affected if affected else []
    outcomes += [_outcome(args, 0)] * (total - affected)
    fewest = args.n_arms * max(args.n_blocks * args.cluster_size, args.n_subgroups)
    return Trial(
        args.n[0] if args.n else max(_STARTING_SIZE, fewest),
        outcomes=outcomes,
        compliance=args.compliance[0],
        always_takers=args.always_takers,
        correlation=args.correlation,
        allocation=args.allocation,
        n_blocks=args.n_blocks,
        cluster_size=args.cluster_size,
        block_influence=_influence(args.block_influence),
        cluster_influence=_influence(args.cluster_influence),
        covariate=_influence(args.covariate_influence),
        n_subgroups=args.n_subgroups,
        n_arms=args.n_arms,
        affected_arms=args.affected_arms,
    )


def _outcome(args: argparse.Namespace, effect: float) -> Outcome:
    shared = {
        "never_takers": args.never_taker_mean,
        "always_takers": args.always_taker_mean,
        "missing": args.missing,
    }
    if args.base_rate is None:
        return Outcome.normal(effect=effect, sd=args.sd, **shared)
    return Outcome.binary(args.base_rate, effect=effect, **shared)


def _starting_effect(args: argparse.Namespace) -> float:
    """An effect to begin a search from: an increase, unless the test looks for a decrease."""
    is_decrease = args.alternative == "less"
    if args.base_rate is None:
        return float(-args.sd if is_decrease else args.sd) / 2
    return float(-args.base_rate if is_decrease else 1 - args.base_rate) / 4


def _influence(shares: list[float] | None) -> Influence | None:
    if shares is None:
        return None
    if len(shares) > 2:
        raise InputError("An influence is one share or two: for the outcomes, then for compliance.")
    return Influence(**dict(zip(("outcomes", "compliance"), shares, strict=False)))


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
