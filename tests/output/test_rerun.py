"""Running a saved analysis again, from the command line and from Python."""

import json
from pathlib import Path

import pytest
from command_line import ANALYZE, run, small_trial, with_assignments

import cacetest
from cacetest import designs

pytestmark = pytest.mark.filterwarnings("ignore::cacetest.AnalysisWarning")

TRIAL = small_trial()
RERUN = "rerun saved.json trial.csv --threads 1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TRIAL.to_csv("trial.csv", index=False)


def save(flags=""):
    done = run(f"{ANALYZE} --save saved.json {flags}")
    assert done.status == 0, done.err


def save_from_python(**options):
    result = cacetest.analyze(
        TRIAL, assigned="Z", received="D", outcomes="y", n_draws=99, **options
    )
    result.save("saved.json")
    return result


def test_other_columns_and_layouts_do_not_matter():
    save("--by sex --blocks site")
    TRIAL.drop(columns="age").iloc[:, ::-1].to_csv("trial.csv", index=False, sep=";", decimal=",")
    done = run(f"{RERUN} --threads 2")
    assert done.status == 0
    assert "The data match" in done.out
    assert "The results match" in done.out


@pytest.mark.parametrize(
    "changed",
    [
        TRIAL.assign(y=TRIAL.y + 0.001 * (TRIAL.index == 5)),
        TRIAL.assign(D=TRIAL.Z),
        TRIAL.assign(sex=TRIAL.sex.replace("f", "w")),
        TRIAL.assign(site=TRIAL.wave),
        TRIAL[:-4],
    ],
    ids=["outcome", "receipt", "subgroup", "block", "rows"],
)
def test_changed_data_are_found(changed):
    save("--by sex --blocks site")
    changed.to_csv("trial.csv", index=False)
    done = run(RERUN)
    assert done.status == 1
    assert "The data differ" in done.out
    assert "The results differ" in done.out


@pytest.mark.parametrize(
    ("edit", "report"),
    [
        (lambda d: d["table"][1].update(p_adjusted=0.0421), "cured: p_adjusted was 0.0421"),
        (lambda d: d["table"][0].update(cace=None), "y: cace was nan"),
        (lambda d: d["intervals"][1]["table"][0].update(lower=9), "y: lower of the simultaneous"),
        (lambda d: d["options"].update(seed=2), "is now"),
    ],
)
def test_an_edited_result_is_found(edit, report):
    save()
    document = json.loads(Path("saved.json").read_bytes())
    edit(document)
    Path("saved.json").write_text(json.dumps(document | {"version": "0.0"}))
    done = run(RERUN)
    assert done.status == 1
    assert "The data match" in done.out
    assert report in done.out
    assert "saved by cacetest 0.0" in done.out


def test_saved_flags_can_be_replaced():
    TRIAL.assign(y=TRIAL.y.mask(TRIAL.age > 60, -99)).to_csv("trial.csv", index=False, sep="|")
    save("--missing -99 --delimiter | --where 'age > 20'")
    assert run(RERUN).status == 0
    assert run(f"{RERUN} --missing -98").status == 1
    assert run(f"{RERUN} --where 'age > 30'").status == 1
    assert run(f"{RERUN} --blocks site").status == 1
    cacetest.read("trial.csv", missing=-99).to_csv("trial.csv", index=False)
    assert run(RERUN).status == 2
    assert run(f"{RERUN} --input-format csv").status == 0


def test_a_file_of_assignments_that_has_moved_is_asked_for():
    with_assignments(TRIAL.Z, "all.csv")
    save("--assignments all.csv")
    assert run(RERUN).status == 0
    Path("all.csv").rename("moved.csv")
    assert "`--assignments`" in run(RERUN).err
    assert run(f"{RERUN} --assignments moved.csv").status == 0


def test_python_takes_the_command_lines_steps_again():
    save("--where 'site = south' --subgroup old 'age > 40' --bernoulli 0.5")
    cacetest.load("saved.json").save("copy.json")
    assert cacetest.rerun("copy.json", data="trial.csv")
    assert cacetest.rerun("copy.json", data=TRIAL)
    changed = cacetest.rerun("copy.json", data=TRIAL.assign(cured=1 - TRIAL.cured))
    assert (bool(changed), changed.data_match, changed.results_match) == (False, False, False)
    assert changed.differences[0].startswith("cured (old): ")


def test_a_result_from_python_with_a_fresh_seed_can_be_rerun():
    result = save_from_python(by="sex", blocks="site", clusters="home", covariates="age")
    assert run(RERUN).status == 0
    assert cacetest.rerun(result, data={name: TRIAL[name].to_numpy() for name in TRIAL})


def treated_mean(*arrays):
    z, _, y = arrays[:3]
    return y[z == 1].mean() - y[z == 0].mean()


@pytest.mark.parametrize(
    ("keyword", "value", "flags"),
    [
        (
            "subgroups",
            {"old": TRIAL.age > 40, "men": TRIAL.sex == "m"},
            "--subgroup men 'sex = m' --subgroup old 'age > 40'",
        ),
        ("design", designs.Paired(TRIAL.twin), "--pairs twin"),
        ("design", designs.Blocked(TRIAL.site, probabilities=0.5), "--blocks site"),
        ("statistic", treated_mean, None),
    ],
)
def test_what_cannot_be_saved_is_asked_for(keyword, value, flags):
    save_from_python(**{keyword: value})
    done = run(RERUN)
    assert (done.status, done.out) == (2, "")
    assert "cacetest.rerun" in done.err
    with pytest.raises(cacetest.InputError, match=f"pass `{keyword}` again"):
        cacetest.rerun("saved.json", data=TRIAL)
    assert cacetest.rerun("saved.json", data=TRIAL, **{keyword: value})
    assert flags is None or run(f"{RERUN} {flags}").status == 0
