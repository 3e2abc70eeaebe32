"""The table that people publish: its figures in every format, its notes, and its width."""

import csv
import io
import re
from dataclasses import replace
from functools import cache
from math import nan

import numpy as np
import pandas as pd
import pytest
from builders import analyze, trial
from printed import cells, html_cells, latex_cells, markdown_cells, prose, with_sets
from shown import usual

import cacetest
from cacetest._output import escape

READERS = [cells, html_cells, markdown_cells, latex_cells]


def from_counts(*counts):
    """Each count is (assigned, received, events, units)."""
    rows = [(z, d, int(i < events)) for z, d, events, units in counts for i in range(units)]
    return analyze(pd.DataFrame(rows, columns=["Z", "D", "y"]), n_draws=399)


@cache
def worked():
    """The control mean is .3, the ITT .2 and compliance .5, so that the CACE is .4."""
    return from_counts((0, 0, 60, 200), (1, 0, 30, 100), (1, 1, 70, 100))


@pytest.mark.parametrize("read", READERS)
def test_each_format_has_the_figures_worked_by_hand(read):
    # The ITT's variance is (.3 * .7 + .5 * .5) / 199, and Wald's .21 * 2 / 199 / .5 ** 2.
    assert read(worked()) == [
        {
            "Outcome": "y",
            "N": "400",
            "Control mean": "0.300",
            "ITT (SE)": "0.200 (0.048)",
            "CACE (SE)": "0.400 (0.092)",
            "p": "0.0025",
            "Rejected": "yes",
        }
    ]


def test_csv_has_the_figures_worked_by_hand():
    [row] = csv.DictReader(io.StringIO(worked().to_csv(effect="itt")))
    figures = {"control_mean": 0.3, "itt_se": (0.46 / 199) ** 0.5, "wald_se": (1.68 / 199) ** 0.5}
    assert {name: float(row[name]) for name in figures} == pytest.approx(figures)
    assert float(row["upper"]) == worked().conf_int(effect="itt")["upper"][0]


@pytest.mark.slow
@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize("effect", ["cace", "itt"])
@pytest.mark.parametrize("intervals", ["pointwise", "simultaneous"])
def test_the_printed_numbers_are_those_of_the_result(read, effect, intervals):
    result = usual()
    sets = result.conf_int(simultaneous=intervals == "simultaneous", effect=effect)
    expected = result.table.join(sets[["lower", "upper"]]).itertuples()
    for row, true in zip(read(result, intervals=intervals, effect=effect), expected, strict=True):
        figures = {
            "Control mean": [true.control_mean],
            "ITT (SE)": [true.itt, true.itt_se],
            "CACE": [true.cace],
            "Wald (SE)": [true.wald, true.wald_se],
            "95% CI": [true.lower, true.upper],
        }
        for column, values in figures.items():
            for text, value in zip(re.findall(r"-?[\d,.]+", row[column]), values, strict=True):
                places = len(text.partition(".")[2])
                assert float(text.replace(",", "")) == round(value, places)
                assert places == 0 if true.outcome == "earnings" else places >= 3
        assert (row["Subgroup"], row["Outcome"]) == (true.subgroup, true.outcome)
        assert (float(row["p"]), float(row["Adjusted p"])) == (true.p_nominal, true.p_adjusted)
        assert row["Rejected"] == ("yes" if true.outcome == "earnings" else "no")


def test_an_interval_stands_beside_its_effect_and_says_which_that_is():
    assert list(html_cells(worked(), effect="itt")[0])[3:6] == ["ITT (SE)", "95% CI", "CACE (SE)"]
    assert "set for the average effect of assignment" in prose(worked(), effect="itt")
    assert "set for the average effect on compliers" in prose(worked(), intervals="pointwise")
    with pytest.raises(cacetest.InputError, match="'cace', 'itt'"):
        worked().to_text(effect="late")


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize(
    ("counts", "cace", "wald"),
    [
        ([(0, 0, 10, 160), (0, 1, 8, 40), (1, 0, 16, 100), (1, 1, 6, 100)], 0, 0.02 / 0.3),
        ([(0, 0, 20, 200), (1, 0, 60, 100), (1, 1, 30, 100)], 0.3, 0.7),
    ],
)
def test_wald_is_shown_with_a_note_where_the_mle_departs(read, counts, cace, wald):
    result = from_counts(*counts)
    [row] = read(result)
    shown = float(row["CACE"]), float(row["Wald (SE)"].split()[0])
    assert shown == pytest.approx((cace, wald), abs=5e-4)
    assert row["Note"] == "a"
    assert "Note a CACE, the maximum-likelihood estimate, departs from Wald" in prose(result)
    assert "departs from the Wald estimate" in result.to_csv()


def test_only_rows_whose_p_value_and_interval_disagree_are_marked():
    p = np.array([0.01, 0.2, 0.05, 0.2])  # unadjusted, as pointwise sets are
    result = replace(usual(), _columns=usual()._columns | {"p_nominal": p})
    result = with_sets(result, [(low, 9, "interval", nan, nan) for low in (-1, 1, 1, -1)])
    marked = ["b" in row["Note"] for row in cells(result, intervals="pointwise")]
    assert marked == [True, True, False, False]
    assert "Note b The p-value and the interval disagree" in prose(result, intervals="pointwise")
    assert "disagree" not in prose(result) + prose(worked(), intervals="pointwise")


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-200, 1e-6, 1, 1e8, 1e200])
@pytest.mark.parametrize("name", ["y2", "就业" * 70, "x" * 250, "a long question " * 12 + "?"])
def test_text_fits_the_page_and_loses_no_name(scale, name):
    data = trial(160, compliers=0.3, always=0.2)
    data[name] = -scale * (5 + data["score"]).mask(data["x"] > 1)
    group = name.replace(name[0], "G")
    roles = {"outcomes": [name, "y_binary"], "subgroups": {group: data["sex"] == 0}, "by": "sex"}
    result = analyze(
        data.assign(y_binary=data["y_binary"].mask(data["Z"] > data["sex"])), **roles, n_draws=39
    )
    described = cacetest.describe(data, assigned="Z", received="D", **roles)
    for text in result.to_text(), result.to_text(intervals="pointwise"), described.to_text():
        assert max(map(escape.width, text.splitlines())) <= 100
        assert all("".join(whole.split()) in "".join(text.split()) for whole in (name, group))


def test_columns_that_are_moved_to_a_second_panel_are_all_there():
    data = trial(400, compliers=0.3, always=0.2)
    data["y_large"] = 1e8 * data["score"].mask(data["x"] > 1, np.nan)
    result = analyze(data, by="sex", n_draws=99)
    assert result.to_text(intervals="pointwise").count("Outcome  ") == 2
    assert cells(result, intervals="pointwise") == html_cells(result, intervals="pointwise")
