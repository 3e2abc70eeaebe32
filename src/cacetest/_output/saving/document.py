"""A result as a JSON document, and back."""

import json
import os
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from cacetest._analysis.result import ComparisonFacts, Result
from cacetest._base.arrays import ColumnArrays
from cacetest._base.errors import InputError
from cacetest._io.source import Source, decompress
from cacetest._io.source import load as fetch
from cacetest._multiplicity.adjustments import Q_VALUES, adjust
from cacetest._output import privacy
from cacetest._output.saving import assignments, checks, legacy, values
from cacetest._output.saving.checks import check
from cacetest._output.saving.recipe import Recipe
from cacetest._spec.plan import Plan

# Entries may be added within a version, since readers pass over those they do not know. Removing
# one, or changing what it means, takes a new version and keeps the reader of the old one.
# So does an option that an older release would pass over, and then misdescribe the result.
FORMAT, FORMAT_VERSION = "cacetest-result", 2
# These are missing values in a result whose file does not have them.
_LATER_COLUMNS = ("control_mean", "complier_control_mean", "itt_se", "wald_se")
# The sets for the ITT have an entry of their own, or an older release would take them for CACE's.
_INTERVALS = {"cace": "intervals", "itt": "itt_intervals"}
_FIRST_STATISTICS = ("cace", "itt", "wald", "lr", "rank", "posterior-median", "custom")


def to_json(result: Result, *, unit_level: bool = True) -> str:
    if result.options.by and result._study is not None:
        result._heterogeneity()
    if not unit_level:
        result = _shareable(result)
    tables = {"table": computed_columns(result), "diagnostics": result._diagnostics}
    labels = result._labels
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
            **({} if legacy.is_first_release(result) else {"plan": values.plain(result._plan)}),
            **({"comparisons": values.plain(result._comparisons)} if result._comparisons else {}),
            "unit_level": privacy.is_unit_level(result),
            "lone_rows": privacy.lone_rows(result),
            "data_hash": result.data_hash,
            "command_line": values.plain(result._kept.get("recipe")),
            "diagnostics": values.to_rows(labels | result._diagnostics),
            **intervals,
            **_heterogeneity(result),
            "dtypes": {name: values.dtypes_of(table) for name, table in tables.items()},
            "null_draws": None if draws is None else values.pack(draws),
            "complier_probability": _compliers(result),
        }
    )


def _heterogeneity(result: Result) -> dict[str, Any]:
    if (tests := result._kept.get("heterogeneity")) is None:
        return {}
    return {"heterogeneity": {"table": values.to_rows(tests), "dtypes": values.dtypes_of(tests)}}


def _shareable(result: Result) -> Result:
    """The draws go too: each is a sum over known units, so together they can be solved for them."""
    kept_intervals(result)
    shared = privacy.without_units(replace(result, _draws=None))
    if (recipe := shared._kept.get("recipe")) and recipe.assignments:
        path = assignments.shareable(recipe.assignments)
        shared._kept["recipe"] = replace(recipe, assignments=path)
    return shared


def _oldest_format(result: Result) -> int:
    """The first whose readers describe this result rightly."""
    options = result.options
    is_plain = options.weights is None and not any(result.trial.receipt_unknown)
    is_plain &= options.control is None and not options.indices
    return 1 if is_plain and options.statistic in _FIRST_STATISTICS else 2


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
    if not (available and privacy.is_unit_level(result)):
        return None
    if (frame := result.complier_probability) is None:
        return None
    return {"index": values.pack_index(frame.index), "values": values.pack(frame.to_numpy())}


def load(source: Source) -> Result:
    """Open a result that `Result.save`, `--save` or `--format json` wrote.

    Nothing in the file is run as code. Its figures are taken on trust; `rerun` checks them.

    Parameters
    ----------
    source
        A path, "-" for standard input, or an open file.

    Returns
    -------
    Result
        It prints as it did when it was saved, but has no data for new intervals.

    Raises
    ------
    InputError
        If the file is not a saved result, is damaged, or needs a later release.

    Examples
    --------
    >>> import cacetest
    >>> data = cacetest.load_example("heart")  # synthetic
    >>> result = cacetest.analyze(data, assigned="Z", received="D", outcomes="year2", rng=1)
    >>> result.save("result.json")
    >>> cacetest.load("result.json").table.equals(result.table)
    True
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
    hypotheses = len(columns["outcome"])

    def table(rows: Any, dtypes: Any, needed: dict[str, Any]) -> ColumnArrays:
        check(len(rows) == hypotheses > 0, "its tables differ in length")
        check({*rows[0]} <= {*dtypes, "arm", "outcome", "subgroup"}, "a column has no type")
        arrays = values.from_rows(rows, dtypes)
        checks.check_columns(arrays, needed)
        return arrays

    kept: dict[Hashable, Any] = {"hash": values.typed(document["data_hash"], str)}
    kept["filled"] = filled = [name for name in _LATER_COLUMNS if name not in columns]
    columns |= {name: np.full(hypotheses, np.nan) for name in filled}
    checks.check_columns(columns, checks.TABLE)
    kept["first_release"] = "plan" not in document
    kept["unit_level"] = values.typed(document.get("unit_level", True), bool)
    if "lone_rows" in document:
        kept["lone"] = values.typed(document["lone_rows"], tuple[int, ...])
    for effect, name in _INTERVALS.items():
        entries = document[name] if effect == "cace" else document.get(name, [])
        for entry in values.typed(entries, tuple[Any, ...]):
            kind = values.typed([entry["alpha"], entry["simultaneous"]], tuple[float, bool])
            check(0 < kind[0] < 1, "an interval's alpha is not between 0 and 1")
            kept["intervals", effect, *kind] = table(entry["table"], entry["dtypes"], checks.SETS)
    if (entry := document.get("heterogeneity")) is not None:
        kept["heterogeneity"] = values.from_rows(entry["table"], entry["dtypes"])
        checks.check_columns(kept["heterogeneity"], checks.HETEROGENEITY)
    if (recipe := document.get("command_line")) is not None:
        kept["recipe"] = values.typed(recipe, Recipe)
        checks.check_reader_options(kept["recipe"].read)
    if (packed := document.get("complier_probability")) is not None:
        shares, index = values.unpack(packed["values"]), values.unpack_index(packed["index"])
        check(shares.shape == (len(index), hypotheses), "its complier probabilities do not fit")
        kept["compliers"] = shares, index
    if (draws := document.get("null_draws")) is not None:
        draws = values.unpack(draws)
        check(draws.shape[:-1] == (hypotheses,), "its null draws do not fit its table")
    fields = values.typed_fields(document, Result)
    checks.check_options(fields["options"])
    diagnostics = document["diagnostics"], document["dtypes"]["diagnostics"]
    result = Result(
        **fields,
        _plan=_plan(document, fields),
        _columns=columns,
        _diagnostics=table(*diagnostics, checks.DIAGNOSTICS),
        _draws=draws,
        _study=None,
        _kept=kept,
        _comparisons=values.typed(document.get("comparisons", []), tuple[ComparisonFacts, ...]),
    )
    _fill_q_values(result)
    checks.check_rows(result)
    checks.check_arms(result)
    return result


def _fill_q_values(result: Result) -> None:
    """They follow from the nominal p-values, so a file without them can be given them."""
    columns, is_tested = result._columns, result._is_tested
    if lacking := [each.column for each in Q_VALUES if each.column not in columns]:
        nominal = columns["p_nominal"][is_tested]
        check(bool(((nominal >= 0) & (nominal <= 1)).all()), "a p-value is not between 0 and 1")
        adjusted = adjust(nominal)
        for name in lacking:
            columns[name] = columns["p_nominal"].copy()
            columns[name][is_tested] = adjusted[name]
        result._kept["filled"] += lacking
    checks.check_columns(columns, {"f": tuple(each.column for each in Q_VALUES)})


def _plan(document: dict[str, Any], fields: dict[str, Any]) -> Plan:
    if "plan" not in document:
        options, trial = fields["options"], fields["trial"]
        return legacy.plan_of_first_release(options, trial, imputed=fields["imputed"])
    plan: Plan = values.typed(document["plan"], Plan)
    checks.check_plan(plan)
    return plan
