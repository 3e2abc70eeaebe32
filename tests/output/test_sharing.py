"""The report, and a file saved with `unit_level=False`, say nothing of any one unit."""

import io
import json
import sys

import numpy as np
import pytest
from builders import analyze, trial

import cacetest
from cacetest.plots._outcomes import means_of

SECRET = 7654.25
DATA = trial(80, compliers=0.6).rename(index="person-{}".format)
DATA = DATA.assign(y_score=DATA["score"], id=DATA.index)
FIRST_CONTROL = DATA.index == DATA.index[DATA["Z"] == 0][0]


@pytest.fixture
def published(monkeypatch):
    """The shared file and the report, from the result and from a full file that was loaded."""
    monkeypatch.setitem(sys.modules, "matplotlib", None)

    def texts(result):
        both = result, loaded(result.to_json())
        return "".join(each.to_json(unit_level=False) + each.report() for each in both)

    return texts


def loaded(text):
    return cacetest.load(io.StringIO(text))


def test_a_shared_file_prints_and_reruns_without_the_units(tmp_path):
    result = analyze(DATA, n_draws=99, keep_draws=True)
    result.save(tmp_path / "public.json", unit_level=False)
    document = json.loads((tmp_path / "public.json").read_bytes())
    assert (document["complier_probability"], document["null_draws"]) == (None, None)
    assert str(cacetest.load(tmp_path / "public.json")) == str(result)
    assert cacetest.rerun(tmp_path / "public.json", data=DATA)
    assert "person-" in result.to_json()
    assert result.null_draws is not None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({"sex": DATA["sex"].mask(FIRST_CONTROL)}, {"by": "sex"}),
        ({"site": DATA["id"].where(FIRST_CONTROL, "town")}, {"blocks": "site"}),
        ({"site": DATA["id"].where(FIRST_CONTROL, "town")}, {"by": "site"}),
        ({"id": DATA["id"].replace("person-2", "Person-1")}, {"clusters": "id"}),
    ],
    ids=["missing subgroup", "block of one", "subgroup of one", "similar clusters"],
)
def test_no_route_leads_a_label_out(published, changes, options):
    data = DATA.assign(**changes)
    result = analyze(data, n_draws=99, **options)
    assert "person-" not in published(result).lower()
    assert cacetest.rerun(loaded(result.to_json(unit_level=False)), data=data)


def test_rows_named_by_the_first_release_are_left_out(published):
    document = json.loads(analyze(DATA, n_draws=99).to_json())
    document["warnings"] = ["Column 'g' is missing in rows 'ann', 'bo'. Those units, 2 in all, are"]
    text = published(loaded(json.dumps(document)))
    assert "Column 'g' is missing for some units. Those units, 2 in all" in text
    assert "'ann'" not in text


@pytest.mark.slow
def test_the_mean_of_an_arm_of_one_is_withheld(published):
    data = DATA.assign(y_score=DATA["y_score"].mask(FIRST_CONTROL, SECRET))
    masks = {"one control": FIRST_CONTROL | (DATA["Z"] == 1), "rest": ~FIRST_CONTROL}
    result = analyze(data, outcomes="y_score", subgroups=masks, n_draws=99)
    assert result.table["control_mean"][0] == pytest.approx(SECRET)
    assert not any(start in published(result) for start in ("7654.2", "7,654", "-7,65"))
    shared = loaded(result.to_json(unit_level=False))
    assert shared.table.loc[0, ["control_mean", "itt", "wald", "cace"]].isna().all()
    assert shared.conf_int(effect="itt")["shape"][0] == "undefined"
    assert shared.table.iloc[1].equals(result.table.iloc[1])
    assert "Adjusted for 2 tests" in " ".join(str(shared).split())
    assert cacetest.rerun(shared, data=data, subgroups=masks)


def test_a_row_cannot_be_withheld_without_cause():
    document = json.loads(analyze(DATA, n_draws=99).to_json(unit_level=False))
    document["lone_rows"] = [0]
    assert not cacetest.rerun(loaded(json.dumps(document)), data=DATA)


def test_the_report_plots_no_cell_of_one_unit(monkeypatch):
    pytest.importorskip("matplotlib")
    drawn = []
    monkeypatch.setattr("cacetest.plots._outcomes.draw", lambda _, means: drawn.append(means))
    monkeypatch.setattr("cacetest.plots._gallery._png", lambda _: None)
    result = analyze(DATA.assign(D=DATA["D"].mask(FIRST_CONTROL, 1)), outcomes="score", n_draws=19)
    result.report(intervals=None)
    assert means_of(result)["mean_z0_d1"][0] == DATA["score"][FIRST_CONTROL].item()
    assert np.isnan(drawn[0]["mean_z0_d1"][0])
    assert drawn[0]["mean_z0_d0"][0] == means_of(result)["mean_z0_d0"][0]
