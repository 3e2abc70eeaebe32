"""`cacetest analyze` and `cacetest describe` give what the Python calls give."""

import json
from functools import cache
from pathlib import Path

import pandas as pd
import pytest
from command_line import ANALYZE, GRADES, exact_csv, run, small_trial, with_assignments

import cacetest
from cacetest import designs

pytestmark = pytest.mark.filterwarnings("ignore::cacetest.AnalysisWarning")

TRIAL = small_trial()
N = len(TRIAL)
CHANCES = {"north": 0.5, "south": 0.505}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TRIAL.to_csv("trial.csv", index=False)


def analyze(data=TRIAL, **options):
    usual = {"assigned": "Z", "received": "D", "outcomes": ["y", "cured"], "n_draws": 199, "rng": 1}
    return cacetest.analyze(data, n_threads=1, **usual | options)


def assert_same(flags, result):
    table = run(f"{ANALYZE} --format csv {flags}").table
    pd.testing.assert_frame_equal(table, result.table, check_dtype=False, check_exact=True)


FLAGS = {
    "": {},
    "--by sex site": {"by": ["sex", "site"]},
    "--by SEX --by site": {"by": ["sex", "site"]},
    "--covariates age site": {"covariates": ["age", "site"]},
    "--statistic rank --alternative less": {"statistic": "rank", "alternative": "less"},
    "--method paper --alpha 0.2 --threads 2": {"method": "paper", "alpha": 0.2},
    "--draws 3e2 --seed 0": {"n_draws": 300, "rng": 0},
    "--null-effect -5e-1": {"null_effect": -0.5},
    "--null-effect Y=1.5": {"null_effect": {"y": 1.5}},
    "--assigned-level 0 --received-level 0": {"assigned_level": 0, "received_level": 0},
    "--subgroup old 'age > 40' --subgroup men sex=m": {
        "subgroups": {"old": TRIAL.age > 40, "men": TRIAL.sex == "m"}
    },
    "--where 'age > 25' --where 'site = south or sex = f'": {
        "data": TRIAL.query("age > 25 and (site == 'south' or sex == 'f')")
    },
    "--where 'site != north' --subgroup rest 'site != north'": {
        "data": TRIAL[40:],
        "subgroups": {"rest": TRIAL.site[40:] != "north"},
    },
    "--outcomes grade --levels grade LOW fair high": {
        "data": TRIAL.assign(grade=TRIAL.grade.map(GRADES.index)),
        "outcomes": ["y", "cured", "grade"],
    },
    "--blocks site wave --clusters home": {"blocks": ["site", "wave"], "clusters": "home"},
    "--pairs twin": {"design": designs.Paired(TRIAL.twin)},
    "--pairs street --clusters home": {"blocks": "street", "clusters": "home"},
    "--bernoulli 0.45": {"design": designs.Bernoulli(N, probability=0.45)},
    "--bernoulli chance": {"design": designs.Bernoulli(N, probability=TRIAL.chance)},
    "--blocks site --block-probabilities 0.5": {"blocks": "site"},
    "--blocks site --block-probabilities south=0.505 north=0.5": {
        "design": designs.Blocked(TRIAL.site, probabilities=CHANCES)
    },
    "--blocks site --clusters home --block-probabilities south=0.505 north=0.5": {
        "design": designs.BlockedClustered(TRIAL.site, TRIAL.home, probabilities=CHANCES)
    },
    "--blocks site wave --block-probabilities south,1=.5 south,2=.5 north,1=.5 north,2=.5": {
        "blocks": ["site", "wave"]
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("flags", FLAGS)
def test_flags_are_the_keywords_of_analyze_and_can_be_rerun(flags):
    assert_same(f"{flags} --save saved.json", analyze(**FLAGS[flags]))
    done = run("rerun saved.json trial.csv --threads 1")
    assert (done.status, done.err) == (0, ""), done.out


def test_a_file_of_assignments_follows_the_rows():
    rows = with_assignments(TRIAL.Z, "all.csv")
    assert_same("--assignments all.csv", analyze(design=designs.Listed(rows)))
    kept = TRIAL.age > 30
    subset = analyze(TRIAL[kept], design=designs.Listed(rows[:, kept]))
    assert_same("--assignments all.csv --where 'age > 30'", subset)


def test_the_readers_flags_are_used():
    coded = TRIAL.assign(y=TRIAL.y.mask(TRIAL.age < 22, -99))
    coded.to_csv("trial.csv", index=False, sep=";", decimal=",")
    assert_same("--missing -99 --decimal ,", analyze(coded.replace(-99, float("nan"))))


def test_levels_may_be_value_labels():
    pytest.importorskip("pyreadstat")
    codes = TRIAL.assign(grade=TRIAL.grade.map({"high": 1, "low": 2, "fair": 3}))
    labels = {"grade": {1: "high", 2: "low", 3: "fair"}}
    codes.to_stata("trial.csv", write_index=False, value_labels=labels)
    flags = "--outcomes grade --levels grade LOW fair high"
    assert_same(flags, analyze(**FLAGS[flags]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "flags", "intervals"),
    [
        ("text", "", None),
        ("text", "--intervals", "pointwise"),
        ("csv", "--simultaneous", "simultaneous"),
        ("markdown", "--intervals --simultaneous", "simultaneous"),
        ("latex", "--intervals", "pointwise"),
        ("html", "", None),
    ],
)
def test_each_format_is_that_of_the_result(kind, flags, intervals):
    expected = getattr(analyze(), f"to_{kind}")(intervals=intervals)
    assert run(f"{ANALYZE} --format {kind} {flags}").out == expected


def test_json_is_the_saved_result_with_a_plain_table():
    done = run(f"{ANALYZE} --format json --save saved.json")
    assert done.out == Path("saved.json").read_text(encoding="utf-8")
    table = pd.DataFrame(json.loads(done.out)["table"])
    pd.testing.assert_frame_equal(table, analyze().table, check_exact=True)


def test_the_summary_says_which_rows_were_analyzed():
    text = run(f"{ANALYZE} --where 'site = south' --subgroup old 'age > 40'").out
    assert "80 of 120 where site = south" in text
    assert "old: age > 40" in text


def test_files_are_written_and_nothing_is_printed():
    done = run(f"{ANALYZE} --by sex --output out.txt --null-draws draws.csv --save saved.json")
    result = analyze(by="sex", keep_draws=True)
    assert (done.status, done.out) == (0, "")
    assert Path("out.txt").read_text(encoding="utf-8").startswith(str(result)[:200])
    draws = exact_csv(Path("draws.csv").read_text()).set_index("draw")
    assert list(draws.columns) == ["y (sex=f)", "cured (sex=f)", "y (sex=m)", "cured (sex=m)"]
    assert (draws.to_numpy() == result.null_draws.to_numpy()).all()
    assert cacetest.load("saved.json").null_draws.equals(result.null_draws)


@pytest.mark.slow
def test_a_report_is_written():
    pytest.importorskip("matplotlib")
    assert run(f"{ANALYZE} --report report.html --save saved.json").status == 0
    assert cacetest.load("saved.json").null_draws is None
    page = Path("report.html").read_text(encoding="utf-8")
    assert page.lower().startswith("<!doctype html>")
    assert "cured" in page


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["text", "csv", "json", "markdown", "latex", "html"])
def test_describe_is_that_of_python(kind):
    flags = "--assigned Z --received D --outcomes y --by sex --bernoulli chance"
    design = designs.Bernoulli(N, probability=TRIAL.chance)
    found = cacetest.describe(
        TRIAL, assigned="Z", received="D", outcomes="y", by="sex", design=design
    )
    expected = getattr(found, f"to_{kind}")()
    assert run(f"describe trial.csv {flags} --format {kind}") == (0, expected, "")


@pytest.mark.slow
@pytest.mark.parametrize("command", ["analyze --draws 99", "describe"])
def test_hostile_looking_names_stay_text(command):
    names = ["<script>", "=1+1", "50%_a&b", "結果"]
    data = TRIAL.assign(**dict.fromkeys(names, TRIAL.y), sex=TRIAL.sex.replace("f", "<b>$x$"))
    data.to_csv("trial.csv", index=False)

    @cache
    def output(kind):
        line = f"{command} trial.csv --assigned Z --received D --by sex --format {kind} --outcomes"
        done = run(line, *names)
        assert "結果" in done.out, done.err
        return done.out

    assert all(name in output("text") for name in names)
    assert all(f'"{name}"' in output("json") for name in names)
    outcomes = exact_csv(output("csv"))["outcome"]
    assert list(outcomes[:4]) == ["<script>", "'=1+1", "50%_a&b", "結果"]
    for markup in output("html"), output("markdown"):
        assert "&lt;script&gt;" in markup
        assert "<script" not in markup
        assert "<b>" not in markup
    assert r"50\%\_a\&b" in output("latex")
    assert "$x$" not in output("latex")


ORIGINALS = [
    ("jtpa.csv", "jtpa.dta assignmt training", "earnings --by afdc --blocks site"),
    ("vitamin_a.csv", "vitaminA.txt vitaminA_assigned vitaminA_received", "survived"),
    ("jobs2.csv", "jobs.RData treat comply", "depress2 job_seek --covariates depress1 educ"),
    ("sesame.csv", "sesame_raw.dta encour regular", "postlet postnumb --blocks site --by sex"),
    ("beijing_gotv.csv", "beijing_gotv.dta treat2 contact", "turnout --clusters dormid"),
    (
        "oregon_ed.csv",
        "oregonhie_patterns_vars.dta treatment medicaid_all_180p_period_180",
        "any_visit_180p_180 any_visit_180p_720 --blocks numhh_list --clusters household_id",
    ),
]


@pytest.mark.slow
@pytest.mark.parametrize(("tidy", "original", "rest"), ORIGINALS, ids=[o[0] for o in ORIGINALS])
def test_an_original_file_gives_the_table_of_its_tidy_csv(shared, tidy, original, rest):
    name, z, d = original.split()
    if not name.endswith(".txt"):
        pytest.importorskip("pyreadstat" if name.endswith(".dta") else "rdata")

    def table(name, z, d):
        flags = f"--assigned {z} --received {d} --outcomes {rest} --draws 199 --seed 1 --format csv"
        return run(f"analyze {flags}", shared / "data" / name).table

    pd.testing.assert_frame_equal(table(name, z, d), table(tidy, "Z", "D"), rtol=1e-9, atol=0)


def test_the_output_file_chooses_the_format_unless_one_is_named():
    run(f"{ANALYZE} --output table.TEX")
    run(f"{ANALYZE} --output table.csv --format markdown")
    assert Path("table.TEX").read_text(encoding="utf-8").strip() == analyze().to_latex().strip()
    assert Path("table.csv").read_text(encoding="utf-8").strip() == analyze().to_markdown().strip()
