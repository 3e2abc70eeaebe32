"""A result as a JSON document, and back."""

import json
import os
from collections.abc import Hashable
from typing import Any

import numpy as np

from cacetest._analysis.result import Result
from cacetest._base.arrays import ColumnArrays
from cacetest._base.errors import InputError
from cacetest._io.source import Source, decompress
from cacetest._io.source import load as fetch
from cacetest._output.saving import values
from cacetest._output.saving.legacy import plan_of_first_release
from cacetest._output.saving.recipe import Recipe
from cacetest._spec.options import METHODS, SIDES, Options
from cacetest._spec.plan import DIRICHLET, LOGIT, SINGLE_STEP, STEP_DOWN, Plan
from cacetest._spec.statistics import CUSTOM, STATISTICS

# Entries may be added within a version, since readers pass over those they do not know. Removing
# one, or changing what it means, takes a new version and keeps the reader of the old one.
# So does an option that an older release would pass over, and then misdescribe the result.
FORMAT, FORMAT_VERSION = "cacetest-result", 2
_COLUMNS = (
    *("outcome", "subgroup", "n", "compliance", "itt", "wald", "cace", "n_missing", "note"),
    *("p_nominal", "p_adjusted", "mc_error", "p_bonferroni", "p_holm", "p_hochberg", "p_hommel"),
)
# These are missing values in a result whose file does not have them.
_LATER_COLUMNS = ("control_mean", "complier_control_mean", "itt_se", "wald_se")
# The sets for the ITT have an entry of their own, or an older release would take them for CACE's.
_INTERVALS = {"cace": "intervals", "itt": "itt_intervals"}


def to_json(result: Result) -> str:
    tables = {"table": computed_columns(result), "diagnostics": result._diagnostics}
    labels = {name: result._columns[name] for name in ("outcome", "subgroup")}
    intervals: dict[str, list[Any]] = {entry: [] for entry in _INTERVALS.values()}
    for (effect, alpha, simultaneous), table in kept_intervals(result).items():
        rows = {"table": values.to_rows(labels | table), "dtypes": values.dtypes_of(table)}
        intervals[_INTERVALS[effect]].append({"alpha": alpha, "simultaneous": simultaneous} | rows)
    draws = result._draws
    return values.dumps(
        {
            "format": FORMAT,
            "format_version": _oldest_format(result),
            "table": values.to_rows(tables["table"]),
            **values.plain(result),
            "plan": values.plain(result._plan),
            "data_hash": result.data_hash,
            "command_line": values.plain(result._kept.get("recipe")),
            "diagnostics": values.to_rows(labels | result._diagnostics),
            **intervals,
            "dtypes": {name: values.dtypes_of(table) for name, table in tables.items()},
            "null_draws": None if draws is None else values.pack(draws),
            "complier_probability": _compliers(result),
        }
    )


def _oldest_format(result: Result) -> int:
    """The first whose readers describe this result rightly."""
    return 1 if result.options.weights is None else 2


def computed_columns(result: Result) -> ColumnArrays:
    """The table, without the columns that were filled in when an older file was loaded."""
    filled = result._kept.get("filled", ())
    return {name: column for name, column in result._columns.items() if name not in filled}


def kept_intervals(result: Result) -> dict[tuple[str, float, bool], ColumnArrays]:
    """By effect, alpha and kind: all at the analysis's alpha, and any others worked out so far."""
    if result._study is not None:
        for effect in _INTERVALS:
            result._intervals(effect, result.options.alpha, [False, True])
    keys = sorted(key for key in list(result._kept) if isinstance(key, tuple))
    return {key[1:]: result._kept[key] for key in keys if key[0] == "intervals"}


def _compliers(result: Result) -> dict[str, Any] | None:
    available = result._study is not None or "compliers" in result._kept
    if not available or (frame := result.complier_probability) is None:
        return None
    return {"index": values.pack_index(frame.index), "values": values.pack(frame.to_numpy())}


def load(source: Source) -> Result:
    """Open a result that `Result.save`, `--save` or `--format json` wrote.

    `source` is a path, "-" for standard input, or an open file. Nothing in it is run as code.
    """
    name = repr(os.fspath(source)) if isinstance(source, str | os.PathLike) else "the file"
    try:
        content, _ = fetch(source)
        return _from_document(_parse(content))
    except (InputError, OSError) as error:
        reason = f"{error.strerror}." if isinstance(error, OSError) and error.strerror else error
        raise InputError(f"Cannot load {name}. {reason}") from None
    except KeyError as error:
        raise InputError(f"Cannot load {name}. It is damaged: it lacks {error}.") from error
    except (TypeError, ValueError, ArithmeticError, RecursionError) as error:
        raise InputError(f"Cannot load {name}. It is damaged: {error}.") from error


def _parse(content: bytes | str) -> dict[str, Any]:
    content = content.encode() if isinstance(content, str) else decompress(content)
    try:
        document = json.loads(content)
    except ValueError as error:
        if FORMAT.encode() in content:
            raise InputError(f"It is damaged or cut short ({error}).") from None
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError("It is not a result saved by cacetest.")
    if (version := values.typed(document["format_version"], int)) > FORMAT_VERSION:
        raise InputError(
            f"It was saved in format {version} by cacetest {document.get('version')}, and this "
            f"release reads formats up to {FORMAT_VERSION}. Upgrade cacetest."
        )
    return document


def _from_document(document: dict[str, Any]) -> Result:
    columns = values.from_rows(document["table"], document["dtypes"]["table"])
    for name in _COLUMNS:
        _check(name in columns, f"its table lacks {name!r}")
    hypotheses = len(columns["outcome"])

    def table(rows: Any, dtypes: Any) -> ColumnArrays:
        _check(len(rows) == hypotheses > 0, "its tables differ in length")
        _check({*rows[0]} <= {*dtypes, "outcome", "subgroup"}, "a column has no type")
        return values.from_rows(rows, dtypes)

    kept: dict[Hashable, Any] = {"hash": values.typed(document["data_hash"], str)}
    kept["filled"] = filled = [name for name in _LATER_COLUMNS if name not in columns]
    columns |= {name: np.full(hypotheses, np.nan) for name in filled}
    for effect, name in _INTERVALS.items():
        entries = document[name] if effect == "cace" else document.get(name, [])
        for entry in values.typed(entries, tuple[Any, ...]):
            kind = values.typed([entry["alpha"], entry["simultaneous"]], tuple[float, bool])
            kept["intervals", effect, *kind] = table(entry["table"], entry["dtypes"])
    if (recipe := document.get("command_line")) is not None:
        kept["recipe"] = values.typed(recipe, Recipe)
    if (packed := document.get("complier_probability")) is not None:
        shares, index = values.unpack(packed["values"]), values.unpack_index(packed["index"])
        _check(shares.shape == (len(index), hypotheses), "its complier probabilities do not fit")
        kept["compliers"] = shares, index
    if (draws := document.get("null_draws")) is not None:
        draws = values.unpack(draws)
        _check(draws.shape[:-1] == (hypotheses,), "its null draws do not fit its table")
    fields = values.typed_fields(document, Result)
    _check_options(fields["options"])
    return Result(
        **fields,
        _plan=_plan(document, fields),
        _columns=columns,
        _diagnostics=table(document["diagnostics"], document["dtypes"]["diagnostics"]),
        _draws=draws,
        _study=None,
        _kept=kept,
    )


def _plan(document: dict[str, Any], fields: dict[str, Any]) -> Plan:
    if "plan" not in document:
        return plan_of_first_release(fields["options"], fields["trial"], imputed=fields["imputed"])
    plan: Plan = values.typed(document["plan"], Plan)
    _check(
        bool(plan.statistics)
        and {*plan.statistics} <= {*STATISTICS, CUSTOM}
        and plan.side in SIDES.values()
        and plan.compliance_model in (None, DIRICHLET, LOGIT)
        and plan.adjustment in (STEP_DOWN, SINGLE_STEP),
        "its plan is not one that can be run",
    )
    return plan


def _check_options(options: Options) -> None:
    _check(len(options.outcomes) == len(options.null_effect) > 0, "its null effects do not fit")
    choices = {"statistic": (*STATISTICS, CUSTOM), "method": METHODS, "alternative": SIDES}
    for name, known in choices.items():
        if (value := getattr(options, name)) not in known:
            raise InputError(
                f"Its {name} is {value!r}, which this release does not know. Upgrade cacetest."
            )


def _check(holds: bool, fault: str) -> None:
    if not holds:
        raise ValueError(fault)
