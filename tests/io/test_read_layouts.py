"""Headings above the data and totals below them, and the lines that errors name."""

import csv
import io

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import cacetest
from cacetest import AnalysisWarning, InputError, read
from cacetest._cli.reading import read_file

pytestmark = pytest.mark.filterwarnings("error::cacetest.AnalysisWarning")

NAMES = ["id", "Z", "before", "after"]
UNITS = [[1, 1, 2.5, 3], [2, 0, 1.5, 4], [3, 1, 0.5, 7], [4, 0, 3.5, 1], [5, 1, 2.0, 2]]
CLEAN = pd.DataFrame(UNITS, columns=NAMES)
CODES = [f'{{"ImportId":"{name}"}}' for name in NAMES]


def as_text(rows):
    csv.writer(file := io.StringIO()).writerows(rows)
    return io.StringIO(file.getvalue())


def as_workbook(rows):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in rows:
        book.active.append(row)
    book.save(file := io.BytesIO())
    return io.BytesIO(file.getvalue())


each_kind = pytest.mark.parametrize("saved", [as_text, as_workbook])


@each_kind
@pytest.mark.parametrize(
    ("top", "message"),
    [
        ([NAMES, ["id", "Your arm?", "Before,\nin kg", "2"], CODES], "left out"),
        ([NAMES, ["Person", "Arm", "Weight before", "Weight after"]], "Row 2 was left out"),
        ([NAMES, ["Person", "Arm", "First", "Last"], [None, None, "kg", "kg"]], "Rows 2 to 3"),
        ([NAMES, ["-", "-", "kg", "kg"]], "Row 2 was left out"),
        ([["id", "Z", "Weight", None], [None, None, "before", "after"]], "one header"),
        ([["Trial"], [], ["id", "Z", "Weight", None], [None, None, "before", "after"]], "3 and 4"),
    ],
)
def test_headers_of_several_rows(saved, top, message):
    with pytest.warns(AnalysisWarning, match=message):
        assert_frame_equal(read(saved([*top, *UNITS])), CLEAN)


@each_kind
def test_names_that_recur_under_merged_headings_gain_the_heading(saved):
    top = [["id", "Pre", None, "Post", None], [None, "a", "b", "a", "b"]]
    with pytest.warns(AnalysisWarning, match="one header"):
        frame = read(saved([*top, [1, 2, 3, 4, 5], [2, 3, 4, 5, 6]]))
    assert list(frame) == ["id", "Pre a", "Pre b", "Post a", "Post b"]


@each_kind
@pytest.mark.parametrize(
    "bottom",
    [
        [["Total", 3, 10, 17]],
        [[None, "TOTAL:", 10, 17]],
        [[None, 3, 10, 17]],
        [[], ["Mean", 0.6, 2, 3.4], ["SD", 0.5, 1.1, 2.3], ["Max", 1, 3.5, 7]],
        [["Confidential"]],
        [["Total", None, 10, 17], [], ["Source: our trial", " 2020"], ["Weights are in kg"]],
    ],
)
def test_totals_and_notes(saved, bottom):
    with pytest.warns(AnalysisWarning, match="left out"):
        assert_frame_equal(read(saved([NAMES, *UNITS, *bottom])), CLEAN)


@each_kind
@pytest.mark.parametrize(
    "names",
    [
        ["Ann", "Bo", "Cy", "Di", "Ed", "Flo", "Max"],
        ["Partial"] * 6 + ["Total"],
        ["Partial"] * 300 + ["Total"] * 20,
        ["good", "poor", "good", "poor", "average"],
        ["# 1", "# 2", "# 3", "# 4"],
    ],
)
def test_a_unit_is_not_taken_for_a_total(saved, names):
    rows = [[name, at % 2, at * 1.5] for at, name in enumerate(names)]
    assert read(saved([["name", "Z", "y"], *rows]))["name"].tolist() == names


@pytest.mark.parametrize(("saved", "place"), [(as_text, "line 9"), (as_workbook, "row 8")])
def test_an_error_names_the_place_in_the_file(saved, place):
    units = [[1, 2, "two\nlines"], [], [None] * 3, [0, 3, "a"], [None, 4, "b"], [1, 5, "c"]]
    data = read_file(saved([["My trial"], [], ["Z", "y", "note"], *units]), {})
    for frame in (data, data[data["y"] > 2]):
        with pytest.raises(InputError, match=f"'Z' is missing in {place},"):
            cacetest.describe(frame, assigned="Z")
