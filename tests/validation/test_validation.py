"""Small seeded slices of both studies, and the checks that they make."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cacetest._cli import main
from cacetest._parallel.replicate import Replicator
from cacetest._planning.experiment import mc_error
from cacetest._validation import calibration
from cacetest._validation.findings import Finding, Run, select
from cacetest._validation.scenarios import all_scenarios


def validate(capsys, flags, *more):
    status = main(["validate", *flags.split(), *map(str, more), "--workers", "1"])
    return status, *capsys.readouterr()


def findings(capsys, flags, *more):
    status, out, err = validate(capsys, flags, *more, "--format", "csv")
    assert status == 0, err
    return pd.read_csv(io.StringIO(out))


@pytest.mark.slow
def test_the_papers_method_agrees_with_an_independent_recomputation(capsys, shared):
    found = findings(
        capsys,
        "paper --replications 80 --only multiple/1.0/alt/perfect combined/0.3/alt1/partial",
        "--reference",
        shared / "reference" / "rejection_rates.csv",
    )
    assert found["errors_apart"].count() == 12
    assert found["errors_apart"].max() < 3.5


def test_a_rate_far_from_the_reference_fails(capsys, tmp_path):
    reference = tmp_path / "rates.csv"
    reference.write_text(
        "compliance,hypothesis,correlation,statistic,adjustment,recomputed\n"
        "1.0,alt,zero,itt,min-p,0.1\n"
    )
    flags = "paper --replications 10 --only multiple/1.0/alt/zero --reference"
    status, out, err = validate(capsys, flags, reference)
    assert status == 1
    assert "Of 1 rates that an independent implementation recomputed, 0 lie" in out
    assert "multiple/1.0/alt/zero, itt/paper" in err


@pytest.mark.slow
def test_the_single_outcome_example_and_its_figure(capsys, tmp_path):
    pytest.importorskip("matplotlib")
    figure = tmp_path / "scatter.svg"
    found = findings(capsys, "paper --replications 150 --only single/0.1/alt1 --scatter", figure)
    rates = found.dropna(subset="printed")
    assert len(rates) == 2
    assert ((rates["value"] - rates["printed"]).abs() < 4 * rates["mc_error"]).all()
    assert "150 simulated trials" in figure.read_text()


@pytest.mark.slow
def test_jtpa_estimates_and_itt_p_values_follow_the_paper(capsys):
    found = findings(capsys, "paper --only jtpa")
    gaps = (found["value"] - found["printed"]).abs().groupby([found["procedure"], found["measure"]])
    assert gaps.max()["employed"].max() < 0.001
    assert gaps.max()["itt/paper", "itt"] < 0.002
    assert gaps.max()["itt/paper", "p_nominal"] < 0.04


def error_rate(name, procedure, n_replications):
    scenario = replace(all_scenarios()[name], procedures=(procedure,))
    run = Run(Replicator(n_workers=1), n_replications, seed=1)
    return calibration.calibrate({name: scenario}, run)["value"].item()


@pytest.mark.slow
@pytest.mark.parametrize(("procedure", "holds"), [("cace", True), ("cace/paper", False)])
def test_the_default_holds_its_level(procedure, holds):
    """The paper's method errs in 9.7% of these trials, so it shows that the check can fail.

    The limit is 3 standard errors above 5%, and 2.6 below 9.7%.
    """
    rate = error_rate("partial/misleading-effect", procedure, 900)
    assert rate > 0.05 - 3 * mc_error(0.05, 900)
    assert (rate < 0.05 + 3 * mc_error(0.05, 900)) == holds


@pytest.mark.slow
@pytest.mark.parametrize("name", ["null/two-sided-5", "design/clusters-shared-compliance"])
def test_the_default_holds_its_level_without_any_effect(name):
    assert abs(error_rate(name, "cace", 500) - 0.05) < 3 * mc_error(0.05, 500)


@pytest.mark.slow
def test_the_default_keeps_its_power_where_the_paper_loses_it(capsys):
    found = findings(
        capsys, "calibration --replications 480 --draws 999 --only power/alt1-reversed"
    )
    default, paper, _ = found.itertuples()
    assert default.value - paper.value > 2 * np.hypot(default.mc_error, paper.mc_error)


@pytest.mark.slow
def test_intervals_cover_with_a_weak_first_stage(capsys):
    found = findings(capsys, "calibration --replications 160 --only coverage/weak-first-stage")
    one, both, unbounded = found["value"]
    assert min(one, both) > 0.95 - 3 * np.sqrt(0.05 * 0.95 / 40)
    assert unbounded > 0.5


@pytest.mark.parametrize("study", ["paper", "calibration"])
@pytest.mark.slow
def test_every_scenario_runs_and_is_reported(capsys, study):
    names = validate(capsys, f"{study} --list")[1].split()
    simulated = [name for name in names if name != "jtpa"]
    _, out, _ = validate(capsys, f"{study} --replications 1 --draws 19 --only", *simulated)
    assert len(simulated) > 30
    assert [name for name in simulated if f"| {name.partition('/')[2]} " not in out] == []


@pytest.mark.slow
def test_a_scenario_does_not_depend_on_the_others(capsys):
    flags = "calibration --replications 20 --only power/strata-alike"
    alone, beside = findings(capsys, flags), findings(capsys, f"{flags} null/n-40")
    assert (
        alone["value"].tolist()
        == beside.query("scenario == 'power/strata-alike'")["value"].tolist()
    )


def test_only_sharp_nulls_and_the_default_method_can_fail():
    found = pd.DataFrame(
        [
            Finding("null/within", "cace", calibration.ERROR, 0.0600, replications=4_000),
            Finding("null/beyond", "cace", calibration.ERROR, 0.0605, replications=4_000),
            Finding("null/beyond", "cace/paper", calibration.ERROR, 0.2, replications=1_000),
            Finding("zero-average/any", "cace", "rejects any", 0.2, replications=1_000),
        ]
    )
    assert calibration.failures(found).index.tolist() == [1]
    assert calibration.report(found).count("! 0.") == 2


def test_a_set_does_not_cover_its_gap():
    sets = pd.DataFrame(
        [
            (0, 2, np.nan, np.nan),
            (2, 3, np.nan, np.nan),
            (-np.inf, np.inf, 0, 2),
            (-np.inf, np.inf, 2, 3),
            (np.nan, np.nan, np.nan, np.nan),
        ],
        columns=["lower", "upper", "gap_lower", "gap_upper"],
    )
    assert calibration.covers(sets, np.ones(5)).tolist() == [True, False, False, True, False]


def test_scenarios_are_chosen_by_section_or_pattern(capsys):
    names = ["a/one", "a/two", "ab/one"]
    assert select(names, ["a"]) == ["a/one", "a/two"]
    assert select(names, ["*/one", "a/one"]) == ["a/one", "ab/one"]
    status, _, err = validate(capsys, "calibration --only null/n-4")
    assert status == 2
    assert "Did you mean 'null/n-40'" in err
