"""Arms, indices, q-values and the test that subgroups differ, on the command line."""

import json

import pytest
from builders import analyze, arms_trial
from command_line import run

import cacetest

ARMS = "analyze arms.csv --assigned Z --control none --draws 199 --seed 1 --threads 1"


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arms_trial(90).round(3).to_csv("arms.csv", index=False)
    return cacetest.read("arms.csv")


def test_the_flags_give_what_python_does_and_are_rerun(data):
    done = run(
        f"{ARMS} --received-by-arm a=D b=D --index both y x=-1 --null-effect both=0.1 --by sex "
        "--q-values --heterogeneity --save saved.json"
    )
    options = {"indices": {"both": {"y": 1, "x": -1}}, "null_effect": {"both": 0.1}, "by": "sex"}
    expected = analyze(data, control="none", outcomes=[], n_draws=199, **options)
    assert cacetest.load("saved.json").table.equals(expected.table)
    assert expected.to_text(q_values=True, heterogeneity=True).partition("Outcome")[2] in done.out
    assert run("rerun saved.json arms.csv --threads 1").status == 0


@pytest.mark.slow
def test_every_output_has_the_arms_and_the_test(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    line = f"{ARMS} --received D --outcomes y --by sex --q-values --heterogeneity"
    assert run(f"{line} --output t.xlsx --null-draws draws.csv").status == 0
    assert openpyxl.load_workbook("t.xlsx").sheetnames == ["Results", "Heterogeneity", "Notes"]
    assert (tmp_path / "draws.csv").read_text().startswith("draw,y (a; sex=f),y (a; sex=m),y (b;")
    assert "heterogeneity_p_adjusted" in run(f"{line} --format csv").out
    assert len(json.loads(run(f"{line} --format json").out)["heterogeneity"]["table"]) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--outcomes y --control nil", "`--control` is 'nil'"),
        ("--outcomes y --heterogeneity", "the groups of `--by`"),
        ("--outcomes y --received D --received-by-arm a=D b=D", "but not both"),
        ("--outcomes y --received-by-arm D", "takes ARM=COLUMN"),
        ("--outcomes y --received-by-arm a=D a=D", "twice for 'a'"),
        ("--outcomes y --bernoulli 0.5", "describes two arms"),
        ("--outcomes", "nothing to test"),
        ("--index i y y=-1", "names a column twice"),
        ("--index i y=2", "has the sign 2"),
        ("--index i", "No column is named"),
    ],
)
def test_bad_flags_are_named(flags, message):
    done = run(f"{ARMS} {flags}")
    assert done.status == 2
    assert message in done.err


def test_power_takes_arms():
    done = run(
        "power --n 90 --compliance 1 --effect 9 --arms 3 --affected-arms 1 --procedures itt/bh "
        "--replications 4 --workers 1 --seed 1"
    )
    assert done.out.startswith("90 units in 3 arms")
    assert "y1, arm 1      1.000" in done.out
