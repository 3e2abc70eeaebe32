"""The output words what ran, whatever the design is called and whichever release saved it."""

import io
import json

import numpy as np
import pytest
from builders import METHODS, STATISTICS, analyze, trial

import cacetest
from cacetest import designs
from cacetest._output import methods

DATA = trial(120, treated=0.5).sort_values("Z", kind="stable", ignore_index=True)
EQUAL, UNEQUAL = np.arange(120) % 4, np.arange(120) // 40 == 1
UNEQUAL[:10] = True


class Sites(designs.Blocked):
    pass


# The design, whether it has blocks, and whether its probabilities differ
DESIGNS = {
    "complete": (None, False, False),
    "subclass": (Sites(EQUAL, probabilities=0.5), True, False),
    "unequal blocks": (Sites(UNEQUAL, treated={True: 20, False: 40}), True, True),
    "one coin": (designs.Bernoulli(120), False, False),
    "many coins": (designs.Bernoulli(120, np.linspace(0.3, 0.7, 120)), False, True),
    "pairs": (designs.Paired(np.arange(120) % 60), True, False),
}


def paragraph(result):
    return methods.paragraph(result, None)


def without_plan(result):
    document = json.loads(result.to_json())
    del document["plan"]
    return cacetest.load(io.StringIO(json.dumps(document | {"format_version": 1})))


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", DESIGNS)
def test_blocks_and_weights_are_mentioned_just_where_they_were_used(name, method):
    design, has_blocks, is_weighted = DESIGNS[name]
    result = analyze(DATA, design=design, method=method, n_draws=19)
    for text in map(paragraph, (result, without_plan(result))):
        assert ("arms within blocks" in text) == (has_blocks and method == "stepdown")
        assert ("inverse probabilities of assignment." in text) == is_weighted


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("statistic", [*STATISTICS[:6], lambda z, d, y: y[z].sum()])
@pytest.mark.parametrize(
    "options", [{}, {"received": None}, {"null_effect": 1}, {"covariates": "x"}]
)
def test_a_file_without_a_plan_gets_the_one_that_ran(statistic, method, options):
    result = analyze(
        DATA, outcomes="score", statistic=statistic, method=method, n_draws=9, **options
    )
    assert without_plan(result)._plan == result._plan


def test_the_saved_plan_is_what_is_worded():
    document = json.loads(analyze(DATA, n_draws=19).to_json())
    document["plan"]["adjustment"] = "single-step"
    assert "single-step" in cacetest.load(io.StringIO(json.dumps(document))).to_text()
    document["plan"]["statistics"] = ["unheard of"]
    with pytest.raises(cacetest.InputError, match="its plan"):
        cacetest.load(io.StringIO(json.dumps(document)))
