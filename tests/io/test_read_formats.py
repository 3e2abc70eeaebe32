import datetime
import decimal
import gzip
import io
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from cacetest._base.errors import AnalysisWarning, InputError
from cacetest._io import read

pytestmark = pytest.mark.filterwarnings("error::cacetest._base.errors.AnalysisWarning")

TABLE = pd.DataFrame({"id": ["007", "7", "é"], "Z": [1, 2, 1], "y": [0.1, np.nan, -99.0]})
LABELS = {"Z": {1: "treatment", 2: "control"}}
ROWS = [["id", "Z", "y"], ["007", 1, 0.1], ["7", 2, None], ["é", 1, -99]]


def cells(values):
    return [None if pd.isna(cell) else cell for cell in values]


def workbook(**sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_labelled_codes_stay_codes(tmp_path, kind):
    write = getattr(pytest.importorskip("pyreadstat"), f"write_{kind}")
    write(TABLE, path := tmp_path / "misnamed.csv", variable_value_labels=LABELS)
    for source in (path, io.BytesIO(gzip.compress(path.read_bytes()))):
        frame = read(source)
        assert_frame_equal(frame, TABLE, check_dtype=False, check_exact=True)
        assert frame.attrs["value_labels"] == LABELS
    assert cells(read(path, missing=[-99, "é"]).iloc[2]) == [None, 1, None]
    with pytest.raises(InputError, match="damaged"):
        read(io.BytesIO(path.read_bytes()[:150]))


def test_declared_missing_values(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    pyreadstat.write_sav(TABLE, tmp_path / "a.sav", missing_ranges={"y": [-99]})
    assert cells(read(tmp_path / "a.sav")["y"]) == [0.1, None, None]
    pyreadstat.write_dta(
        pd.DataFrame({"y": [1, "a", 2], "note": ["x ", "", "y"]}),
        tmp_path / "a.dta",
        missing_user_values={"y": ["a"]},
        variable_value_labels={"y": {1: "low", "a": "refused"}},
    )
    frame = read(tmp_path / "a.dta")
    assert cells(frame["y"]) == [1, None, 2]
    assert cells(frame["note"]) == ["x", None, "y"]
    assert frame.attrs["value_labels"] == {"y": {1: "low"}}


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_dates_far_ahead(tmp_path, kind):
    write = getattr(pytest.importorskip("pyreadstat"), f"write_{kind}")
    days = [datetime.date(2020, 1, 31), datetime.date(9999, 12, 31), None]
    write(pd.DataFrame({"Z": [1, 0, 1], "day": days}), path := tmp_path / "a")
    assert cells(read(path)["day"]) == [*map(pd.Timestamp, days[:2]), None]
    assert cells(read(path, missing="9999-12-31")["day"]) == [pd.Timestamp(days[0]), None, None]


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return io.BytesIO(file.getvalue())


def test_zip_archives():
    text = TABLE.to_csv(index=False)
    extras = {"__MACOSX/._a.csv": "x", "data/": "", "README.txt": "Our trial"}
    assert_frame_equal(read(zipped(a=text, **extras)), TABLE)
    assert_frame_equal(read(zipped(a=workbook(data=ROWS).read())), TABLE)
    with pytest.raises(InputError, match=r"zip archive of 'a', 'b'\. Unpack"):
        read(zipped(a=text, b=text))


def test_json_records():
    records = TABLE.to_json(orient="records")
    lines = TABLE.to_json(orient="records", lines=True)
    for text in (records, lines, f'{{"count": 3, "data": {records}}}'):
        assert_frame_equal(read(io.StringIO(text)), TABLE)
    frame = read(io.StringIO('[{"took": true, "y": {"a": "1.5"}}, {"took": false}]'))
    assert {name: cells(values) for name, values in frame.items()} == {
        "took": [True, False],
        "y.a": [1.5, None],
    }


def test_parquet(tmp_path):
    pytest.importorskip("pyarrow")
    saved = TABLE.assign(
        grade=pd.Categorical(["b", "a", "b"], ["b", "a"], ordered=True),
        cost=[decimal.Decimal("1.10"), None, decimal.Decimal("2.00")],
    ).set_index("id")
    saved.attrs = {"value_labels": LABELS, "source": "/elsewhere"}
    saved.to_parquet(path := tmp_path / "a.parquet")
    frame = read(path)
    assert_frame_equal(frame[["id", "Z", "y"]], TABLE)
    assert frame["grade"].dtype == saved["grade"].dtype
    assert cells(frame["cost"]) == [1.1, None, 2]
    assert frame.attrs == {"value_labels": LABELS, "source": str(path)}


def test_workbook_layouts():
    offset = [["My trial"], [], *([None, *row] for row in [*ROWS[:2], [], *ROWS[2:]])]
    as_words = [["id ", "Z", "y"], ["007", "1", "0,1"], ["7 ", 2, "n/a"], ["é", 1, -99]]
    for rows in (ROWS, offset, as_words):
        frame = read(workbook(notes=[["Read me"], ["first"]], data=rows, empty=[]))
        assert_frame_equal(frame, TABLE, check_exact=True)


def test_workbook_cells():
    day = datetime.datetime(2020, 1, 31)
    rows = [["a", "b", "c", "d"], [True, day, 1.5, "1.1"], [False, None, "#DIV/0!", "1.10"]]
    frame = read(workbook(data=[*rows, [True, day, 2, "1.2"]]))
    assert frame["a"].dtype == bool
    assert cells(frame["b"]) == [day, None, day]
    assert cells(frame["c"]) == ["1.5", "#DIV/0!", "2"]
    assert cells(frame["d"]) == ["1.1", "1.10", "1.2"]
    with pytest.warns(AnalysisWarning, match="never calculated"):
        read(workbook(data=[["a", "b"], [1, "=A2+1"]]))


def test_formulas_that_were_saved_as_zero():
    def written(*results):
        with pytest.importorskip("xlsxwriter").Workbook(file := io.BytesIO()) as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["a", "b"])
            for row, result in enumerate(results, 1):
                sheet.write(row, 0, row)
                sheet.write_formula(row, 1, f"=A{row + 1}-1", None, result)
        return io.BytesIO(file.getvalue())

    with pytest.warns(AnalysisWarning, match="never calculated, in column 'B'"):
        read(written(0, 0))
    assert cells(read(written(0, 1))["b"]) == [0, 1]


def test_a_sheet_of_words_beside_empty_sheets():
    rows = [["arm", "cured"], ["treated", "yes"], ["control", "no"]]
    assert read(workbook(one=[], data=rows, three=[])).to_numpy().tolist() == rows[1:]


def test_durations_in_a_sheet():
    stays = [datetime.timedelta(hours=5), datetime.timedelta(days=2)]
    assert cells(read(workbook(data=[["Z", "stay"], *enumerate(stays)]))["stay"]) == stays


def test_several_sheets_need_a_choice():
    with pytest.raises(InputError, match=r"'one', 'two'.*sheet='one'.*--sheet one"):
        read(workbook(one=ROWS, two=ROWS[:2]))
    assert len(read(workbook(one=ROWS, two=ROWS[:2]), sheet="Two")) == 1
    with pytest.raises(InputError, match="Did you mean 'two'"):
        read(workbook(one=ROWS, two=ROWS), sheet="twoo")


@pytest.fixture(scope="module")
def r_files(tmp_path_factory):
    pytest.importorskip("rdata")
    if not shutil.which("Rscript"):
        pytest.skip("needs R to write the files")
    folder = tmp_path_factory.mktemp("r")
    (folder / "make.R").write_text("""
        a <- data.frame(
            id = c("007", NA, "\\u00e9"), n = c(1L, NA, 3L), k = 1:3, y = c(0.1, NA, 2),
            took = c(TRUE, NA, FALSE), day = as.Date(c("2020-01-31", NA, "2020-02-01")),
            site = factor(c("b", "a", NA)),
            grade = ordered(c("low", "high", "low"), c("low", "high")))
        a$scaled <- scale(c(1, 2, 3))
        a$Z <- structure(c(1, 2, 9), labels = c(treatment = 1, control = 2), na_values = 9,
                         class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr"))
        b <- data.frame(x = 1:2, row.names = c("p", "q"))
        b$nested <- list(1, 2:3)
        model <- lm(y ~ k, a)
        f <- function(x) x
        saveRDS(a, "a.rds")
        saveRDS(a, "xz.rds", compress = "xz", version = 2)
        saveRDS(1:3, "vector.rds")
        save(model, f, a, file = "one.RData")
        save(a, b, file = "two.RData")
        fit <- glm(c(0, 1, 0) ~ k, binomial, a)
        save(a, fit, file = "glm.RData")
        saveRDS(data.frame(day = as.Date(c("2020-01-31", "9999-12-31", NA))), "far.rds")
        x <- c(1, NA, 1e5, 123456, 1e-4, 1.234e-4, 1 / 3, 0.1 + 0.2, -2.5, 1e15, NaN, -Inf, 0)
        d <- data.frame(x = x)
        d$real <- as.character(x)
        d$whole <- as.character(c(100000L, NA, -5:5))
        saveRDS(d, "deferred.rds")
        writeLines(paste(d$real, d$whole), "deferred.txt")
    """)
    subprocess.run(["Rscript", "--vanilla", "make.R"], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize("name", ["a.rds", "xz.rds", "one.RData"])
def test_r_types(r_files, name):
    frame = read(r_files / name)
    assert {name: cells(values) for name, values in frame.items()} == {
        "id": ["007", None, "é"],
        "n": [1, None, 3],
        "k": [1, 2, 3],
        "y": [0.1, None, 2],
        "took": [True, None, False],
        "day": [pd.Timestamp("2020-01-31"), None, pd.Timestamp("2020-02-01")],
        "site": ["b", "a", None],
        "grade": ["low", "high", "low"],
        "scaled": [-1, 0, 1],
        "Z": [1, 2, None],
    }
    assert list(frame["grade"].cat.categories) == ["low", "high"]
    assert frame["grade"].cat.ordered
    assert not frame["site"].cat.ordered
    assert frame.attrs["value_labels"] == LABELS


def test_r_numbers_turned_into_text_are_spelled_as_r_spells_them(r_files):
    frame = read(r_files / "deferred.rds")
    assert cells(frame["real"])[1] is cells(frame["whole"])[1] is None
    spelled = frame["real"].fillna("NA") + " " + frame["whole"].fillna("NA")
    assert spelled.tolist() == (r_files / "deferred.txt").read_text().splitlines()


def test_r_model_that_cannot_be_parsed(r_files):
    with pytest.raises(InputError, match="saveRDS"):
        read(r_files / "glm.RData")


def test_r_dates_far_ahead(r_files):
    days = read(r_files / "far.rds")["day"]
    assert cells(days) == [pd.Timestamp("2020-01-31"), pd.Timestamp("9999-12-31"), None]


def test_r_objects(r_files):
    with pytest.raises(InputError, match=r"several data frames: 'a', 'b'.*--sheet a"):
        read(r_files / "two.RData")
    with pytest.warns(AnalysisWarning, match="left out: 'nested'"):
        frame = read(r_files / "two.RData", sheet="b")
    assert frame.to_dict("list") == {"row_names": ["p", "q"], "x": [1, 2]}
    with pytest.raises(InputError, match="no data frame"):
        read(r_files / "vector.rds")


@pytest.mark.parametrize(
    ("kind", "module"),
    [
        ("sas7bdat", "pyreadstat"),
        ("xlsx", "openpyxl"),
        ("xls", "python_calamine"),
        ("rds", "rdata.parser"),
        ("parquet", "pyarrow"),
    ],
)
def test_a_missing_library_says_what_to_install(monkeypatch, kind, module):
    monkeypatch.setitem(sys.modules, module, None)
    package = module.split(".")[0].replace("_", "-")
    with pytest.raises(InputError, match=f"pip install {package}`"):
        read(io.BytesIO(b""), format=kind)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tidy", "original", "assigned", "received", "derived"),
    [
        ("jtpa", "jtpa.dta", "assignmt", "training", {"any_earnings", "paper_sample"}),
        ("vitamin_a", "vitaminA.txt", "vitaminA_assigned", "vitaminA_received", set()),
        ("jobs2", "jobs.RData", "treat", "comply", {"employed"}),
        ("sesame", "sesame_raw.dta", "encour", "regular", set()),
        ("beijing_gotv", "beijing_gotv.dta", "treat2", "contact", set()),
        (
            "oregon_ed",
            "oregonhie_patterns_vars.dta",
            "treatment",
            "medicaid_all_180p_period_180",
            set(),
        ),
    ],
)
def test_originals_hold_the_same_values_as_their_tidy_files(
    shared, tidy, original, assigned, received, derived
):
    if not original.endswith(".txt"):
        pytest.importorskip("pyreadstat" if original.endswith(".dta") else "rdata")
    expected = read(shared / "data" / f"{tidy}.csv").drop(columns=list(derived))
    frame = read(shared / "data" / original).rename(columns={assigned: "Z", received: "D"})
    if tidy == "jtpa":
        frame = frame.rename(columns={"sex": "male"}).astype({"recid": int, "radate": str})
    for name, values in expected.items():
        if original.endswith(".dta") and values.dtype.kind == "f":
            # Stata's floats are single precision, and the tidy files print no more than that.
            values, frame[name] = values.astype(np.float32), frame[name].astype(np.float32)
        assert cells(frame[name]) == cells(values), name
