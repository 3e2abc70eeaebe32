"""What the command line says of rows, levels and units that were lost to follow-up."""

import numpy as np
import pytest
from builders import analyze, trial
from command_line import run
from numpy.testing import assert_allclose

COLUMNS = "trial.csv --assigned Z --received D --outcomes y"


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "trial.csv"


@pytest.mark.parametrize("command", ["analyze", "describe"])
def test_an_error_names_the_line(file, command):
    file.write_text("My trial\n\nZ,D,y\n1,1,2\n0,0,3\n\n1,,4\n0,0,5\n")
    assert "'D' is missing in line 7," in run(f"{command} {COLUMNS} --where 'y > 2'").err


def test_levels_that_spell_numbers_are_scored_by_their_order(file):
    file.write_text("Z,D,y\n1,1,10\n1,1,2\n0,0,0\n0,0,2\n")
    assert run(f"analyze {COLUMNS} --levels y 0 2 10 --format csv").table["itt"][0] == 1


def test_units_without_receipt_or_outcomes_make_no_stratum():
    data = trial(200)[["Z", "D", "y_binary"]].astype(float)
    data.loc[:19, ["D", "y_binary"]] = np.nan
    result = analyze(data, n_draws=99)
    assert result.trial.noncompliance == "one-sided"
    assert result.table["n_missing"][0] == 20
    estimates = ["n", "compliance", "itt", "cace"]
    assert_allclose(result.table[estimates], analyze(data[20:], n_draws=99).table[estimates])
