"""The HTML report and its methods paragraph."""

import base64
import io
import sys

import numpy as np
import pytest
from builders import analyze, trial, two_arms
from shown import NAMES, Page, named, usual

import cacetest
from cacetest._output import methods
from cacetest._output.estimates import Sets

POINTWISE = Sets("pointwise", "cace")


@pytest.fixture
def no_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)


@pytest.mark.slow
def test_the_report_is_one_file_with_its_pictures(tmp_path):
    matplotlib = pytest.importorskip("matplotlib")
    from matplotlib import image, pyplot

    before = dict(matplotlib.rcParams.copy()), pyplot.get_fignums()
    html = usual().report(tmp_path / "report.html")
    assert (dict(matplotlib.rcParams.copy()), pyplot.get_fignums()) == before
    assert [path.read_bytes().decode() for path in tmp_path.iterdir()] == [html]

    page = Page(html)
    assert [tag for tag, named in page.tags if {"src", "href"} & set(named)] == ["img"] * 3
    for picture in page.find("img"):
        png = base64.b64decode(picture["src"].removeprefix("data:image/png;base64,"))
        assert image.imread(io.BytesIO(png)).std() > 0
    assert all(row in page.rows for row in Page(usual().to_html(intervals="pointwise")).rows)
    assert usual().data_hash in page.text


def test_a_loaded_result_lacks_only_the_plot_that_needs_the_data():
    pytest.importorskip("matplotlib")
    result = named(["$x$"], keep_draws=True)
    first, again = (
        Page(result.report()),
        Page(cacetest.load(io.StringIO(result.to_json())).report()),
    )
    assert again.rows == first.rows
    assert again.find("img") == first.find("img")[::2]
    assert "a saved result has no data" in again.text


def test_too_many_rows_are_left_to_the_table(monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.setattr("cacetest.plots._gallery.MOST_ROWS", 1)
    page = Page(named(["a", "b"]).report())
    assert not page.find("img")
    assert "at most 1 hypotheses" in page.text
    assert "keep_draws=True" in page.text


@pytest.mark.usefixtures("no_matplotlib")
def test_without_matplotlib_the_report_says_what_to_install():
    page = Page(usual().report())
    assert "pip install matplotlib" in page.text
    assert methods.paragraph(usual(), POINTWISE) in page.text
    holm = [row[4] for row in page.rows if len(row) == 9]
    assert list(map(float, holm[1:])) == pytest.approx(list(usual().table["p_holm"]))


@pytest.mark.usefixtures("no_matplotlib")
def test_names_stay_text():
    page = Page(named([*NAMES, "{title}"], n_draws=19).report())
    assert not page.find("script")
    assert all(name in page.text for name in [*NAMES, "{title}"])
    assert "Before you publish" in page.text


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        (
            {},
            [
                "Posterior predictive",
                "each outcome separately",
                "divided by",
                "step-down",
                "seed 1",
            ],
            ["weighted", "covariates", "observed, assuming", "null effect"],
        ),
        ({"method": "paper"}, ["jointly", "from zero", "single-step"], ["divided by", "step-down"]),
        ({"statistic": "itt"}, ["Randomization p-values", "was the difference"], ["imputed"]),
        ({"statistic": "wald"}, ["was the difference in means"], ["imputed"]),
        ({"statistic": "wald", "method": "paper"}, ["was the Wald estimate", "imputed"], []),
        ({"statistic": "lr"}, ["likelihood ratio", "no direction"], ["divided by", "two-sided"]),
        ({"statistic": "rank"}, ["mean ranks"], ["imputed"]),
        ({"statistic": "posterior-median"}, ["posterior median", "scale of the ITT"], []),
        ({"statistic": lambda z, d, y: y[z].sum()}, ["supplied by the user"], ["divided by"]),
        ({"alternative": "less"}, ["small values", "one-sided 95%"], ["two-sided"]),
        ({"null_effect": {"y_binary": 0.25}}, ["0.25 on y_binary and 0 on y_ord"], ["imputed"]),
        ({"assigned_level": 0, "received": None}, ["Z: 0 counts as treated"], []),
        ({"weights": "sex"}, ["sampling weights in sex", "(HC2)"], ["CR2"]),
        ({"covariates": "x"}, ["adjusted for x", "multinomial logit"], []),
        ({"blocks": "sex"}, ["blocks by sex", "inverse probabilities"], []),
        ({"by": "sex", "alpha": 0.1}, ["(sex=0; sex=1)", "The 4 p-values", "at 0.1", "90%"], []),
        ({"received": None}, ["effects are those of assignment"], ["compli"]),
        ({"outcomes": "score"}, ["The outcome was score", "level of the test"], ["min-p"]),
    ],
)
def test_the_methods_paragraph_says_what_was_run(options, said, unsaid):
    text = methods.paragraph(analyze(trial(100), n_draws=19, **options), POINTWISE)
    assert [phrase for phrase in said if phrase not in text] == []
    assert [phrase for phrase in unsaid if phrase in text] == []


def test_an_exact_test_claims_no_draws_and_no_seed():
    text = methods.paragraph(analyze(two_arms([4, 5, np.nan], [1, 2, 3])), None)
    assert "all 20 possible assignments" in text
    assert "in the units for which it was observed" in text
    assert "seed" not in text
    assert "confidence" not in text
