import io

import pandas as pd
import pytest

import cacetest
from cacetest._cli import main
from cacetest._validation.printed import JTPA_EMPLOYED

NAMES = ["heart", "vitamin-a", "influenza", "jtpa-periods"]


def test_vitamin_a_has_the_counts_of_the_real_file(shared):
    real = pd.read_csv(shared / "data" / "vitamin_a.csv")[["Z", "D", "survived"]]
    assert cacetest.load_example("vitamin-a").value_counts().equals(real.value_counts())


def test_influenza_has_the_published_wald_ratio():
    data = cacetest.load_example("influenza")
    gaps = data.groupby("Z").mean().diff().iloc[1]
    assert len(data) == 2_861
    assert gaps["hospitalized"] / gaps["D"] == pytest.approx(-0.1245575, abs=1e-7)


def test_jtpa_has_the_proportions_that_the_paper_prints():
    data = cacetest.load_example("jtpa-periods")
    groups = ["Z == 0", "Z == 1", "D == 0", "D == 1"]
    assert len(data) == 7_404
    for group, printed in zip(groups, JTPA_EMPLOYED.values(), strict=True):
        employed = data.query(group).drop(columns=["Z", "D"]).groupby("sex").mean()
        assert employed.to_numpy().ravel() == pytest.approx(printed, abs=0.0005001)


def test_heart_is_a_one_sided_trial_with_three_ordinal_outcomes():
    data = cacetest.load_example("heart")
    assert data["Z"].value_counts().tolist() == [500, 500]
    assert (data["D"] <= data["Z"]).all()
    assert [set(data[f"year{year}"]) for year in (1, 2, 3)] == [{0, 1, 2}] * 3


@pytest.mark.parametrize("name", NAMES)
def test_the_command_writes_the_same_table_and_says_what_it_is(name, capsys):
    assert main(["example", name]) == 0
    out, err = capsys.readouterr()
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out)), cacetest.load_example(name))
    assert err.startswith("Synthetic.") == (name in ("heart", "jtpa-periods"))


def test_a_mistyped_name_gets_a_suggestion():
    with pytest.raises(cacetest.InputError, match="Did you mean 'vitamin-a'"):
        cacetest.load_example("vitamin_a")
