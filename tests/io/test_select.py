import contextlib
import operator

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cacetest._base.errors import InputError
from cacetest._io import select


def trial():
    frame = pd.DataFrame(
        {
            "age": [17, 18, np.nan, 65],
            "sex": [1, 2, 2, 1],
            "site": ["north", "South", None, "O'Neil and co"],
            "id": ["007", "7", "10", "11"],
            "grade": pd.Categorical(["low", "high", "mid", None], ["low", "mid", "high"], True),
            "took": pd.array([True, False, None, True], dtype="boolean"),
            "day": pd.to_datetime(["2020-01-01", "2020-06-01", None, "2021-01-01"]),
            "iso": ["2020-01-01", "2020-06-01", None, "2021-01-01"],
            "dose (mg)": np.array([0.1, 0.2, 0.3, 0.4], np.float32).astype(float),
            "cost": ["$1,930.22", "$5", None, "-$7"],
            "stay": pd.to_timedelta([12, 36, None, 48], unit="h"),
            "big": pd.array([2**62, 2**62 + 1, None, 0], dtype="Int64"),
            "年齢": [-1.5, 0, 1, 2],
        }
    ).set_axis([5, 5, 1, 0])
    frame.attrs["value_labels"] = {"sex": {1: "Male", 2: "Female"}}
    return frame


@pytest.mark.parametrize(
    ("condition", "rows"),
    [
        ("age>=18", [1, 3]),
        ("AGE = 18.0", [1]),
        ("age != 18", [0, 3]),
        ("not age == 18", [0, 3]),
        ("age not in (17, 18)", [3]),
        ("age is missing", [2]),
        ("age IS NOT missing", [0, 1, 3]),
        ("age < 18 or sex == 2", [0, 1, 2]),
        ("not (age > 18 and sex == 1)", [0, 1, 2]),
        ("sex == 2 or sex == 1 and age > 20", [1, 2, 3]),
        ("(sex == 2 | sex == 1) & !(age <= 20)", [3]),
        ("sex == female", [1, 2]),
        ("sex in ['Male', 2]", [0, 1, 2, 3]),
        ("sex > Male", [1, 2]),
        ("site in (north,south)", [0, 1]),
        ("site == 'O''Neil and co'", [3]),
        ("site != north", [1, 3]),
        ("id == 007", [0]),
        ("id == 7", [1]),
        ("id > 9", [2, 3]),
        ("cost >= 5", [0, 1]),
        ("stay > 1", [1, 3]),
        ("grade >= mid", [1, 2]),
        ("grade != low", [1, 2]),
        ("took == true", [0, 3]),
        ("took == 0", [1]),
        ("day > 2020-01-01", [1, 3]),
        ("day == 2020-06-01", [1]),
        ("iso <= 2020-06-01", [0, 1]),
        ("`dose (mg)` == 0.1", [0]),
        ('"dose (mg)" <= 0.3', [0, 1, 2]),
        (f"big == {2**62 + 1}", [1]),
        ("年齢<-1e0", [0]),
    ],
)
def test_conditions(condition, rows):
    mask = select(trial(), condition)
    assert mask.dtype == bool
    assert np.flatnonzero(mask).tolist() == rows


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("", "Expected a column name but found the end"),
        ("agee > 1", "Did you mean 'age'"),
        ("age", "Expected ==, !="),
        ("age >", "Expected a value"),
        ("(age > 1", r"Expected '\)'"),
        ("age > 1 < 3", "Expected 'and' or 'or'"),
        ("site == 'north", "never closed"),
        ("site == nort", "Did you mean 'north'"),
        ("sex == femal", "Did you mean 'Female'"),
        ("grade > middle", "Did you mean 'mid'"),
        ("age == old", "not a number"),
        ("age > '1,500'", "not a number"),
        ("age == NA", "age is missing"),
        ("site > a", "no order"),
        ("day > 1/2/2020", "dates like"),
        ("print('x')", "no column 'print'"),
        ("(" * 2000, "nested"),
    ],
    ids=lambda text: text[:20],
)
def test_mistakes_are_explained(condition, message):
    with pytest.raises(InputError, match=message):
        select(trial(), condition)


SIGNS = {"<": operator.lt, ">=": operator.ge, "==": operator.eq, "!=": operator.ne}
GRID = pd.DataFrame({"a": np.repeat([0, 1, 2], 3), "b": np.tile([0, 1, 2], 3)})
conditions = st.recursive(
    st.builds(
        lambda name, sign, value: (f"{name} {sign} {value}", SIGNS[sign](GRID[name], value)),
        st.sampled_from("ab"),
        st.sampled_from(list(SIGNS)),
        st.integers(0, 2),
    ),
    lambda inner: st.one_of(
        st.builds(lambda x: (f"not {x[0]}", ~x[1]), inner),
        st.builds(lambda x, y: (f"({x[0]} and {y[0]})", x[1] & y[1]), inner, inner),
        st.builds(lambda x, y: (f"({x[0]} or {y[0]})", x[1] | y[1]), inner, inner),
    ),
    max_leaves=6,
)


@settings(derandomize=True, deadline=None, max_examples=50, database=None)
@given(conditions)
def test_logic_agrees_with_pandas(condition):
    text, expected = condition
    assert select(GRID, text).tolist() == expected.tolist()


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(
    st.sampled_from(list(trial())),
    st.sampled_from(list(SIGNS)),
    st.sampled_from(["7", "0.1", "1e400", "9" * 30, "true", "low", "2020-06-01", "2020-13-45", ""]),
)
def test_no_comparison_crashes_or_selects_a_missing_value(name, sign, value):
    frame = trial()
    with contextlib.suppress(InputError):
        assert frame[name][select(frame, f"not `{name}` {sign} '{value}'")].notna().all()
