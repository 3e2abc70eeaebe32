"""Reproduce the paper's tables, or measure error rates, power and coverage.

The exit status is 1 if the figures fail the study's check.
"""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from cacetest._base.checks import seed_from, whole
from cacetest._base.errors import InputError
from cacetest._cli import simulating
from cacetest._cli.output import emit
from cacetest._output.table import to_csv
from cacetest._parallel.replicate import Replicator
from cacetest._validation import calibration, paper, paper_report, reference, scatter
from cacetest._validation.findings import Run, select
from cacetest._validation.scenarios import all_scenarios

_REPLICATIONS = {"paper": 2_000, "calibration": 4_000}


def configure(parser: argparse.ArgumentParser) -> None:
    flag = parser.add_argument
    flag("study", choices=list(_REPLICATIONS))
    flag(
        "--only",
        nargs="+",
        metavar="PATTERN",
        help="run these sections or scenarios, such as design or 'combined/*/alt1/*'",
    )
    flag("--list", action="store_true", help="name the scenarios and stop")
    flag("--format", choices=["markdown", "csv"], default="markdown")
    flag("--output", metavar="PATH", help="write here, not to standard output")
    flag("--csv", metavar="PATH", help="also write the figures here as CSV")
    defaults = ", ".join(f"{count} for {study}" for study, count in _REPLICATIONS.items())
    simulating.add_flags(parser, replications=defaults, seed=1)

    parser.add_argument_group("for the calibration").add_argument(
        "--trials",
        metavar="FOLDER",
        help="also resample the real trials jtpa.csv, jobs2.csv and oregon_ed.csv in this folder",
    )

    flag = parser.add_argument_group("for the paper").add_argument
    flag("--scatter", metavar="PATH", help="draw ITT against CACE p-values here")
    flag(
        "--reference",
        metavar="FILE",
        help=f"compare with the rates that another program got in {reference.REPLICATIONS} trials",
    )


def run(args: argparse.Namespace) -> int:
    is_paper = args.study == "paper"
    if not is_paper and (args.scatter or args.reference):
        raise InputError("--scatter and --reference belong to `cacetest validate paper`.")
    if args.n_replications is None:
        args.n_replications = _REPLICATIONS[args.study]
    if is_paper and args.trials:
        raise InputError("--trials belongs to `cacetest validate calibration`.")
    known = paper.NAMES if is_paper else list(all_scenarios(args.trials))
    names = select(known, args.only)
    if args.list:
        emit("\n".join(names), args.output)
        return 0
    return _paper(names, args) if is_paper else _calibration(names, args)


def _paper(names: list[str], args: argparse.Namespace) -> int:
    if args.scatter and paper.SCATTERED not in names:
        raise InputError(f"--scatter needs the scenario {paper.SCATTERED}. Add it to --only.")
    figure = scatter.Scatter(args.scatter) if args.scatter else None
    recomputed = reference.load(args.reference) if args.reference else None
    with _running(names, args) as settings:
        findings, p_values = paper.reproduce(names, settings)
    failed = findings.iloc[:0]
    if recomputed is not None:
        findings = reference.compare(findings, recomputed, args.n_replications)
        failed = findings[findings["errors_apart"] > reference.TOLERANCE]
    _write(findings, paper_report.report(findings, args.n_replications), args)
    if figure is not None and p_values is not None:
        figure.save(p_values)
    return _status(failed, "is too far from the reference")


def _calibration(names: list[str], args: argparse.Namespace) -> int:
    scenarios = all_scenarios(args.trials)
    with _running(names, args) as settings:
        findings = calibration.calibrate({name: scenarios[name] for name in names}, settings)
    _write(findings, calibration.report(findings), args)
    return _status(calibration.failures(findings), "is too high an error rate")


@contextmanager
def _running(names: list[str], args: argparse.Namespace) -> Iterator[Run]:
    def announce(name: str) -> None:
        print(f"[{names.index(name) + 1}/{len(names)}] {name}", file=sys.stderr, flush=True)

    n_replications = whole("n_replications", args.n_replications)
    n_draws = None if args.n_draws is None else whole("n_draws", args.n_draws)
    with simulating.executor_for(args) as executor, Replicator(executor, args.n_workers) as pool:
        yield Run(pool, n_replications, seed_from(args.rng), n_draws, announce)


def _write(findings: pd.DataFrame, report: str, args: argparse.Namespace) -> None:
    emit(to_csv(findings) if args.format == "csv" else report, args.output)
    if args.csv:
        emit(to_csv(findings), args.csv)


def _status(failed: pd.DataFrame, fault: str) -> int:
    for scenario, procedure, value in failed[["scenario", "procedure", "value"]].to_numpy():
        print(f"cacetest: failed: {scenario}, {procedure}: {value:.4f} {fault}", file=sys.stderr)
    return 1 if len(failed) else 0
