"""Running a saved analysis again, from the command line and from Python."""

import json
from pathlib import Path

import pytest
from command_line import ANALYZE, run, small_trial, with_assignments

import cacetest
from cacetest import designs
from cacetest._output.saving import values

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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_python_takes_the_command_lines_steps_again():
    save("--where 'site = south' --subgroup old 'age > 40' --bernoulli 0.5")
    cacetest.load("saved.json").save("copy.json")
    assert cacetest.rerun("copy.json", data="trial.csv")
    assert cacetest.rerun("copy.json", data=TRIAL)
    changed = cacetest.rerun("copy.json", data=TRIAL.assign(cured=1 - TRIAL.cured))
    assert (bool(changed), changed.data_match, changed.results_match) == (False, False, False)
    assert changed.differences[0].startswith("cured (old): ")


@pytest.mark.slow
def test_a_result_from_python_with_a_fresh_seed_can_be_rerun():
    result = save_from_python(by="sex", blocks="site", clusters="home", covariates="age")
    assert run(RERUN).status == 0
    assert cacetest.rerun(result, data={name: TRIAL[name].to_numpy() for name in TRIAL})


def treated_mean(*arrays):
    z, _, y = arrays[:3]
    return y[z == 1].mean() - y[z == 0].mean()


@pytest.mark.slow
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


def edited(edit):
    document = json.loads(Path("saved.json").read_bytes())
    edit(document)
    Path("saved.json").write_text(json.dumps(document))


def repack(packed):
    packed.update(values.pack(values.unpack(packed) * 0.999))


EDITS = {
    "trial.n was 121": lambda d: d["trial"].update(n=121),
    "trial.counts": lambda d: d["trial"].update(counts=[[50, 0], [10, 40]]),
    "trial.compliance": lambda d: d["trial"].update(compliance=0.9),
    "trial.design": lambda d: d["trial"].update(design="pairs"),
    "options.clusters": lambda d: d["options"].update(clusters=["home"]),
    "cutoff was 0.04": lambda d: d.update(cutoff=0.04),
    "exact was True": lambda d: d.update(exact=True),
    "imputed was False": lambda d: d.update(imputed=False),
    "n_draws was 9999": lambda d: d.update(n_draws=9999),
    "plan.studentized": lambda d: d["plan"].update(studentized=False),
    "y: first_stage_f was 99": lambda d: d["diagnostics"][0].update(first_stage_f=99),
    "y: itt_se was 0.01": lambda d: d["table"][0].update(itt_se=0.01),
    "lower of the ITT interval": lambda d: d["itt_intervals"][0]["table"][0].update(lower=9),
    "of the null draws changed": lambda d: repack(d["null_draws"]),
    "of the complier probabilities": lambda d: repack(d["complier_probability"]["values"]),
    "the coding 'rows: only the 5 of": lambda d: d["trial"].update(codings=["rows: only the 5 of"]),
    "the warning 'F = 77.7'": lambda d: d["warnings"].append("F = 77.7"),
    "y: the note 'only 3 units'": lambda d: d["table"][0].update(note="only 3 units"),
}


@pytest.mark.slow
@pytest.mark.parametrize("report", EDITS)
@pytest.mark.parametrize("version", [cacetest.__version__, "0.1.0"])
def test_all_that_a_result_prints_is_vouched_for(report, version):
    save("--where 'age > 20' --null-draws draws.csv")
    edited(EDITS[report])
    edited(lambda d: d.update(version=version))
    found = cacetest.rerun("saved.json", data="trial.csv")
    assert found.data_match
    assert report in "\n".join(found.differences)


def test_wording_must_match_only_within_a_release():
    save("--draws 19")
    assert run(RERUN).status == 0
    edited(lambda d: d.update(warnings=[]))
    assert "was not in the saved result" in run(RERUN).out
    edited(lambda d: d.update(version="0.1.9"))
    done = run(RERUN)
    assert done.status == 0
    assert "Warning now: In a family of 2" in done.out


def test_weights_and_the_itts_intervals_are_rerun():
    save("--weights age")
    assert run(RERUN).status == 0
    TRIAL.assign(age=TRIAL.age[::-1].to_numpy()).to_csv("trial.csv", index=False)
    found = cacetest.rerun("saved.json", data="trial.csv")
    assert not found.data_match
    assert any("of the simultaneous ITT interval" in line for line in found.differences)


@pytest.mark.slow
@pytest.mark.parametrize("route", ["absolute", "parent", "home", "link"])
def test_assignments_outside_the_folder_are_read_only_if_named(route, tmp_path, monkeypatch):
    outside = tmp_path / "all.csv"
    with_assignments(TRIAL.Z, outside)
    (tmp_path / "inner").mkdir()
    monkeypatch.chdir(tmp_path / "inner")
    for variable in "HOME", "USERPROFILE":
        monkeypatch.setenv(variable, str(tmp_path))
    TRIAL.to_csv("trial.csv", index=False)
    if route == "link":
        try:
            Path("link.csv").symlink_to(outside)
        except OSError:
            pytest.skip("needs the right to make symbolic links")
    paths = {"absolute": outside, "parent": "../all.csv", "home": "~/all.csv", "link": "link.csv"}
    assert run(f"{ANALYZE} --save saved.json --assignments", paths[route]).status == 0
    done = run(RERUN)
    assert done.status == 2
    assert "outside the current folder" in done.err
    assert "`--assignments`" in done.err
    with pytest.raises(cacetest.InputError, match="outside the current folder"):
        cacetest.rerun("saved.json", data=TRIAL)
    assert run(f"{RERUN} --assignments", outside).status == 0
    assert cacetest.rerun("saved.json", data=TRIAL, assignments=outside)


@pytest.mark.parametrize("content", ["secret\n" + "2\n" * 120, "secret,secret\n1,2,3\n4\n"])
def test_a_file_that_only_the_saved_result_names_is_never_quoted(content):
    save()
    Path("notes.csv").write_text(content)
    edited(lambda d: d["command_line"].update(assignments="notes.csv"))
    done = run(RERUN)
    assert done.status == 2
    assert "does not hold assignments" in done.err
    assert "secret" not in done.err


@pytest.mark.slow
@pytest.mark.parametrize("wrong", ["?", "a\0", -1, 1.5, True, [1], ["?"], [[]], {"a": 1}, None])
def test_a_mistyped_option_never_ends_in_a_traceback(wrong):
    save("--draws 19 --missing -99")
    document = json.loads(Path("saved.json").read_bytes())
    recipe = document["command_line"]
    places = [(part, name) for part in (document["options"], recipe) for name in part]
    places += [(recipe["read"], name) for name in (*cacetest.read.__kwdefaults__, "novelty")]
    for part, name in places:
        whole = dict(part)
        part[name] = wrong
        Path("saved.json").write_text(json.dumps(document))
        done = run(RERUN)
        assert done.status < 2 or "cacetest: error: " in done.err
        part.clear()
        part.update(whole)
