"""The scenarios for arms, the false discovery rate and the test that subgroups differ."""

import math

import pytest

from cacetest._parallel.replicate import Replicator
from cacetest._validation import family
from cacetest._validation.findings import ALPHA, Run


def measured(name, n_replications):
    with Replicator(None, 1) as replicator:
        run = Run(replicator, n_replications, seed=1)
        return list(family.family_scenarios()[name].measure(name, run))


@pytest.mark.slow
def test_every_scenario_runs_and_has_a_title():
    for name in family.family_scenarios():
        assert name.partition("/")[0] in family.TITLES
        assert all(0 <= finding.value <= 1 for finding in measured(name, 2))


@pytest.mark.slow
def test_the_subgroup_test_holds_its_level_with_spanning_clusters_and_has_power():
    (level,) = measured("subgroups/40-spanning-clusters", 400)
    (power,) = measured("subgroups/effects-differ-40-spanning-clusters", 200)
    assert abs(level.value - ALPHA) < 3 * math.sqrt(ALPHA * (1 - ALPHA) / level.replications)
    assert power.value - 3 * power.mc_error > ALPHA
