"""Weights, the ITT's intervals, shared files and workbooks, from the command line."""

import json
import sys
from pathlib import Path

import pandas as pd
import pytest
from command_line import ANALYZE, run, small_trial, with_assignments

import cacetest

pytestmark = pytest.mark.filterwarnings("ignore::cacetest.AnalysisWarning")

TRIAL = small_trial()
DESCRIBE = "describe trial.csv --assigned Z --received D --outcomes y cured"
ROLES = {"assigned": "Z", "received": "D", "outcomes": ["y", "cured"]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TRIAL.to_csv("trial.csv", index=False)


def analyze(**options):
    return cacetest.analyze(TRIAL, **ROLES, n_draws=199, rng=1, **options)


def test_weights_reach_both_commands():
    controls = TRIAL[TRIAL.Z == 0]
    mean = pytest.approx((controls.y * controls.age).sum() / controls.age.sum())
    assert run(f"{ANALYZE} --weights AGE --format csv").table["control_mean"][0] == mean
    assert run(f"{DESCRIBE} --weights age --format csv").table["mean_z0"][0] == mean
    assert run(f"{ANALYZE} --weights age").out == analyze(weights="age").to_text()
    assert "weighted by age" in run(f"{DESCRIBE} --weights age").out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "intervals", "effect"),
    [
        ("--effect itt", "pointwise", "itt"),
        ("--effect cace", "pointwise", "cace"),
        ("--effect ITT --simultaneous", "simultaneous", "itt"),
    ],
)
def test_effect_chooses_the_intervals(flags, intervals, effect):
    assert run(f"{ANALYZE} {flags}").out == analyze().to_text(intervals=intervals, effect=effect)


def test_describe_has_no_effect_to_choose():
    assert run(f"{DESCRIBE} --effect itt").status == 2


def test_a_shared_file_names_no_unit_and_no_folder(tmp_path):
    with_assignments(TRIAL.Z, "all.csv")
    flags = "--no-unit-level --save public.json --null-draws draws.csv --format json --assignments"
    done = run(f"{ANALYZE} {flags}", tmp_path / "all.csv")
    assert done.out == Path("public.json").read_text(encoding="utf-8")
    document = json.loads(done.out)
    assert (document["complier_probability"], document["null_draws"]) == (None, None)
    assert document["command_line"]["assignments"] == "all.csv"
    assert run("rerun public.json trial.csv").status == 0


def test_a_workbook_holds_the_table_and_its_notes():
    pytest.importorskip("openpyxl")
    assert run(f"{ANALYZE} --intervals --output table.XLSX").status == 0
    sheets, result = pd.read_excel("table.XLSX", None, engine="openpyxl"), analyze()
    expected = result.table.join(result.conf_int()[["lower", "upper"]]).drop(columns="note")
    pd.testing.assert_frame_equal(sheets["Results"][expected.columns], expected, check_dtype=False)
    assert "199 draws, seed 1" in sheets["Notes"]["note"][0]


@pytest.mark.parametrize(("command", "sheet"), [(ANALYZE, "Results"), (DESCRIBE, "Means")])
def test_names_stay_text_in_a_workbook(command, sheet):
    openpyxl = pytest.importorskip("openpyxl")
    names = ["=1+1", "#NAME?", "007", "2020-01-02", "a\x1bb"]
    TRIAL.assign(**dict.fromkeys(names, TRIAL.y)).to_csv("trial.csv", index=False)
    done = run(f"{command} --output table.xlsx --outcomes", *names)
    assert done.status == 0, done.err
    column = openpyxl.load_workbook("table.xlsx")[sheet]["A"][3:]
    assert [cell.value for cell in column] == [*names[:-1], r"a\x1bb"]
    assert {cell.data_type for cell in column} == {"s"}


@pytest.mark.parametrize("command", [ANALYZE, DESCRIBE])
def test_a_workbook_says_what_to_install(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    done = run(f"{command} --output table.xlsx")
    assert (done.status, Path("table.xlsx").exists()) == (2, False)
    assert "pip install openpyxl" in done.err


@pytest.mark.slow
@pytest.mark.parametrize("command", [ANALYZE, DESCRIBE])
def test_an_unknown_extension_gets_a_warning(command):
    assert "'.docx' names no format" in run(f"{command} --output table.docx").err
    assert Path("table.docx").read_text(encoding="utf-8") == run(command).out
    assert "will not be a workbook" in run(f"{command} --output t.xlsx --format csv").err
    for flags in "table.txt", "table", "table.dat --format csv":
        assert "format" not in run(f"{command} --output {flags}").err
