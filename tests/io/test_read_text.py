import argparse
import bz2
import csv
import gzip
import io
import lzma
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from cacetest._base.errors import AnalysisWarning, InputError
from cacetest._cli.reading import add_read_options, read_options
from cacetest._io import read

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "site,Z,y\nnorth,1,1234.5\nsouth,0,-0.25\nnorth,1,\nsouth,0,3\n"
TABLE = pd.DataFrame(
    {"site": ["north", "south"] * 2, "Z": [1, 0, 1, 0], "y": [1234.5, -0.25, np.nan, 3]}
)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def parse(content, **options):
    return read(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def cells(frame, name):
    return [None if pd.isna(cell) else cell for cell in frame[name]]


def column(*values, delimiter=",", **options):
    lines = [f"Z{delimiter}y", *(f"1{delimiter}{value}" for value in values)]
    return cells(parse("\n".join(lines), **options), "y")


ORDINARY = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{each.__name__: each.compress(CLEAN.encode()) for each in (gzip, bz2, lzma)},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "aligned": " site  Z      y\nnorth  1 1234.5 \n\nsouth\t0  -0.25\nnorth  1  NA\nsouth  0  3",
    "names in a comment": "# " + CLEAN.replace(",\n", ",nan\n").replace(",", " "),
    "R row names": '"site" "Z" "y"\n"1" north 1 1234.5\n"2" south 0 -0.25\n"3" north 1 NA\n'
    '"4" south 0 3\n',
    "spaces and decimal commas": GERMAN.replace(";\n", ";NA\n").replace(";", " "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands spaces": GERMAN.replace("1234", "1\u00a0234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "quoted decimal commas": CLEAN.replace("1234.5", '"1234,5"').replace("-0.25", '"-0,25"'),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "sep line": "sep=;\n" + GERMAN,
    "title": "My trial\n\n" + CLEAN,
    "padded title": "My trial,,\n,,\n" + CLEAN,
    "title with commas": "Trial, second wave, final\n\n" + CLEAN,
    "title with a year": "Trial, 2020\n" + CLEAN,
    "title in another dialect": "Trial, second wave, final\n" + GERMAN,
    "comments": "# a, b, c\n# Exported: 2020-01-01\n" + CLEAN,
    "group names": "Design,,Outcome\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\nsouth", "\n\n  \n,,\nsouth") + ",,\n\n",
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "no-break spaces": CLEAN.replace(",", "\u00a0,"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters in the data": CLEAN.replace("\n", ",\n").replace("y,", "y"),
    "one trailing delimiter": CLEAN.replace("3\n", "3,,\n"),
    "empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    **{
        f"missing as {word}": CLEAN.replace("1,\n", f"1,{word}\n")
        for word in ("NA", "na", "N/A", "n.a.", "NaN", ".", ".a", "NULL", "#N/A", " NA ", "Missing")
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_variation_reads_like_the_clean_file(name):
    assert_frame_equal(parse(ORDINARY[name]), TABLE, check_exact=True)


def test_sources(tmp_path, monkeypatch):
    path = tmp_path / "試験 1.dat"
    path.write_text(CLEAN)
    monkeypatch.chdir(tmp_path)
    assert read(path.name).attrs == {"value_labels": {}, "source": str(path)}
    with path.open() as file:
        assert read(file).attrs["source"] == str(path)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    for frame in (read("-"), read(io.StringIO("\ufeff" + CLEAN))):
        assert_frame_equal(frame, TABLE)
        assert "source" not in frame.attrs
    for source, message in [("no.csv", "no.csv.*No such"), (tmp_path, "folder"), (3, "not int")]:
        with pytest.raises(InputError, match=message):
            read(source)


@pytest.mark.parametrize(
    "labels",
    [
        ["007", "7", "07"],
        ["1e5", "100000"],
        ["10E1", "1E2"],
        ["12e345", "12e346", "5"],
        ["123456789012345678901", "123456789012345678902"],
        ["1.5", "about 2", "3.0"],
        ["1", "#DIV/0!"],
        ["None", "Some", "-"],
        ["aB", "Ab"],
        ["=1+1", "<script>", "50%_a&b", "治療"],
    ],
)
def test_text_stays_text(labels):
    assert column(*labels) == labels
    assert column(*["5"] * 300, "", *labels)[300:] == [None, *labels]


def test_numbers():
    assert column("1.1", "1.2", "1.10") == ["1.1", "1.2", "1.10"]
    assert column("1.1", "2", "1.10") == [1.1, 2, 1.1]
    assert column("1E1", "2E3") == ["1E1", "2E3"]
    assert column("1e+05", "2") == column("1e5", "2") == [100000, 2]
    assert column(2**62, "", 2**62 + 1) == [2**62, None, 2**62 + 1]
    assert column("\uff11\uff0e\uff15", "2") == [1.5, 2]
    assert column("inf", "1") == [np.inf, 1]
    assert column("TRUE", "false ", "") == column("True", "False", "NA") == [True, False, None]


@pytest.mark.parametrize("stray", ["lost", "9.5", "1,2,3"])
def test_a_stray_cell_among_decimal_commas_is_named(stray):
    spelled = ["1,5", "2,5", stray]
    with pytest.warns(AnalysisWarning, match=f"stays text, since it has '{stray}'.*--missing"):
        assert column(*spelled, delimiter=";") == spelled
    assert column(*spelled, delimiter=";", missing=stray) == [1.5, 2.5, None]


def test_accents_and_spaces_have_one_spelling():
    assert column("a b", "a\u00a0b") == ["a b", "a b"]
    assert column("é", "e\u0301") == ["é", "é"]


def test_missing_and_as_text():
    assert column("-99", "-99.0", "2.5", "NA", missing=-99) == [None, None, 2.5, None]
    assert column("yes", "n.a.", "N/a", "Nan") == ["yes", None, None, "Nan"]
    assert column("refused", "1", "9", missing=["refused", 9]) == [None, 1, None]
    assert column("1.1", "1.10", "NA", "", as_text="y") == ["1.1", "1.10", "NA", None]
    with pytest.warns(AnalysisWarning, match="'-' was read as missing") as caught:
        assert column("-", "1") == [None, 1]
    assert caught[0].filename == __file__
    assert column("-", "1", missing="-") == [None, 1]


def test_a_mark_that_could_be_decimal_or_thousands():
    assert column("1.234", "850.125") == [1.234, 850.125]
    assert column('"19,300"', "850") == [19300, 850]
    assert cells(parse("x;y\n0,5;1.234\n1;850"), "y") == [1234, 850]
    assert cells(parse("x;y\n0.5;1.234\n1;850"), "y") == [1.234, 850]
    assert cells(parse('x,y\n0.5,"1,234"\n1,850'), "y") == [1234, 850]
    with pytest.raises(InputError, match=r"column 'y'.*decimal=','.*--decimal"):
        column("1.234", "850", delimiter=";")
    assert column('"1,234"', "850", decimal=",") == [1.234, 850]


@pytest.mark.parametrize(("delimiter", "usual", "other"), ["\t.,", "|.,", ",.,", ";,."])
@pytest.mark.parametrize("before", [0, 300])
def test_thousands_that_look_like_fractions(delimiter, usual, other, before):
    spelled = [*["850"] * before, f"12{usual}345", "850", f"1{usual}000"]
    with pytest.warns(AnalysisWarning, match=f"could be 12345.*decimal='{other}'"):
        assert column(*spelled, delimiter=delimiter)[-3:] == [12.345, 850, 1]
    assert column(*spelled, delimiter=delimiter, decimal=usual)[-3:] == [12.345, 850, 1]
    assert column(*spelled, delimiter=delimiter, decimal=other)[-3:] == [12345, 850, 1000]
    assert column(*spelled, "2500", delimiter=delimiter)[-4:] == [12.345, 850, 1, 2500]


def test_thousands_in_one_column_and_fractions_in_another():
    rows = "".join(
        f"0.5\t{y}\n" for y in ["850", "2500", "12.345", "21.000", "13.500", "44.001", "15.555"]
    )
    with pytest.warns(AnalysisWarning, match="column 'y'.*could be 12345"):
        parse("x\ty\n" + rows)


def test_code_pages():
    with pytest.warns(AnalysisWarning, match="Windows-1252.*Zürich.*--encoding"):
        assert cells(parse("site,Z\nZürich,1".encode("cp1252")), "site") == ["Zürich"]
    for word, page in [("Москва", "cp1251"), ("東京都", "cp932")]:
        data = f"site,Z\n{word},1".encode(page)
        with pytest.raises(InputError, match=f"Line 2.*'{word}' in {page}.*--encoding"):
            parse(data)
        assert cells(parse(data, encoding=page), "site") == [word]


def test_headers():
    with pytest.warns(AnalysisWarning, match="named 'y'"):
        assert list(parse(",y,y,y_1\n1,2,3,4")) == ["column_1", "y_1_", "y_2", "y_1"]
    assert list(parse("Z,2019,2020\n1,2,3\n0,4,5")) == ["Z", "2019", "2020"]
    assert list(parse("a,b\nc,d\n1,2\n3,4", header_row=2)) == ["c", "d"]
    assert list(parse("1,2\n3,4", header_row=1)) == ["1", "2"]
    assert parse("y\n1\n2").shape == (2, 1)
    assert parse("arm,took\ntreatment,yes\ncontrol,no").shape == (2, 2)
    for gap in ("", "n.a.", "missing"):
        assert parse(f",arm,y\na,treatment,{gap}\nb,control,2\nc,control,3").shape == (3, 3)


@pytest.mark.parametrize("top", ["My trial\nZ y", "N 2\nZ y", "Z y\nArm Weight"])
def test_two_rows_that_could_be_the_names(top):
    content = f"{top}\n1 2\n0 3"
    with pytest.warns(AnalysisWarning, match="row 2 has words.*--header-row 2"):
        assert len(parse(content)) == 3
    assert parse(content, header_row=2).to_numpy().tolist() == [[1, 2], [0, 3]]


def test_row_names_that_say_something_are_kept():
    assert cells(parse('"Z","y"\n"a",1,2\n"b",0,3'), "row_names") == ["a", "b"]
    with pytest.warns(AnalysisWarning, match="row name"):
        assert cells(parse("Z\ty\n1\t1\t2\n2\t0\t3"), "y") == [2, 3]


def test_suspect_rows_are_reported():
    with pytest.warns(AnalysisWarning, match="fewer than 3.*line 403"):
        assert cells(parse("Title\na,b,c\n" + "1,2,3\n" * 400 + "4,5\n"), "c")[-2:] == [3, None]
    with pytest.warns(AnalysisWarning, match="begins with 'Total'"):
        parse("id,Z\n1,1\n2,0\nTotal,1\n")
    with pytest.warns(AnalysisWarning, match="begins with 'Source: our trial'"):
        parse(CLEAN + ",,\nSource: our trial,,\n")
    with pytest.warns(AnalysisWarning, match="stray quotation"):
        parse('a,b,c\n1,2,"x\n3,4,y\n5,6,z"\n7,8,w\n')
    assert column('"two\nlines"', "one") == ["two\nlines", "one"]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("a,b\n", {}, "no rows"),
        ("a,b\nNA,NA\n", {}, "no rows"),
        ("1,0\n0,1\n", {}, "numbers, not column names.*--header-row 1"),
        ("a,b\n1,2\n3,4,5\n6,7\n", {}, "Line 3 has 3 fields"),
        ("a,b\n" + "1,2\n" * 300 + "3,4,5\n", {}, "Line 302 has 3 fields"),
        ("id,y\n1,2,5\n2,3,5\n", {}, "Line 2 has 3 fields"),
        ("a b c\n1 2 3\n4 5\n6 7 8\n", {}, "Line 3 has 2 fields"),
        ('a,b\n1,2\n3,"x\n5,6\n', {}, "Line 3 has a quotation mark"),
        (b"a,b\n1,2\x003\n", {}, "Line 2 holds a NUL"),
        ("a,b\né,1\n".encode() + b"\xe9,2\n", {}, "Line 3 is not UTF-8"),
        (gzip.compress(CLEAN.encode())[:-12], {}, "cut short"),
        (b"%PDF-1.7", {}, "PDF document"),
        ("<html><table>", {}, "web page"),
        ('{"Z": 1}', {}, "JSON, but not a list of records"),
        ('[{"Z": 1},\n{"Z": }]', {}, "Line 2 is not valid JSON"),
        (b"PK\x03\x04", {}, "cut short"),
        (CLEAN, {"encoding": "klingon"}, "no encoding"),
        (CLEAN, {"format": "cvs"}, "Did you mean 'csv'"),
        (CLEAN, {"delimiter": "::"}, "one ASCII character"),
        (CLEAN, {"decimal": ";"}, "decimal mark"),
        (CLEAN, {"header_row": 0}, "counts from 1"),
        (CLEAN, {"header_row": 99}, "empty"),
        (CLEAN, {"sheet": "a"}, "does not apply"),
        (CLEAN, {"as_text": "sight"}, "no column 'sight'"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(content, options, message):
    with pytest.raises(InputError, match=message):
        parse(content, **options)


def test_flags():
    parser = argparse.ArgumentParser()
    parser.add_argument("--format")
    add_read_options(parser)
    assert read_options(parser.parse_args([])) == {}
    flags = "--input-format TXT --encoding ascii --delimiter : --decimal , --header-row 2"
    flags += " --missing -99 x --missing 7 --as-text a"
    frame = parse("t\na:b\n1:-99\n2:7\n3:1,5", **read_options(parser.parse_args(flags.split())))
    assert cells(frame, "a") == ["1", "2", "3"]
    assert cells(frame, "b") == [None, None, 1.5]


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    rows=st.lists(
        st.tuples(
            st.integers(-(2**63) + 1, 2**63 - 1),
            st.floats(allow_nan=False),
            st.text('ab,;|" é治', max_size=6).map(lambda text: f"x{text}x"),
        ),
        min_size=1,
        max_size=8,
    ),
    dialect=st.sampled_from([",.", "\t.", "|.", ";,", "\t,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_values_come_back_exactly(rows, dialect, encoding):
    delimiter, mark = dialect
    rows = [(0, 0.5, "x"), *rows]
    text = io.StringIO()
    spelled = [(whole, repr(real).replace(".", mark), word) for whole, real, word in rows]
    csv.writer(text, delimiter=delimiter).writerows([("i", "y", "note"), *spelled])
    assert list(parse(text.getvalue().encode(encoding)).itertuples(index=False)) == rows


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(st.lists(st.sampled_from([*'ab01,,;\t "\n\n\r.#e-é', "NA", "a,b\n", "1,2\n"]), max_size=30))
def test_any_text_is_a_table_or_an_input_error(pieces):
    try:
        with warnings.catch_warnings(action="ignore", category=AnalysisWarning):
            frame = parse("".join(pieces))
    except InputError:
        return
    assert len(frame) > 0
    assert frame.columns.is_unique
