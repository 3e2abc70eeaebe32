"""The HTML report and its methods."""

import base64
import io
import re
import sys

import numpy as np
import pytest
from builders import analyze, trial, two_arms
from shown import NAMES, Page, named, usual

import cacetest
from cacetest._output import methods, references
from cacetest._output.estimates import Sets

POINTWISE = Sets("pointwise", "cace")


def section(html, title):
    return Page(html.split(f"<h2>{title}</h2>")[1].split("<h2>")[0])


def with_arms():
    """Three arms, a covariate of each kind, and an outcome that is sometimes missing."""
    data = trial(240, compliers=0.6, always=0.1)
    return data.assign(
        arm=np.where(data["Z"], np.where(data.index % 2, "cash", "<b>food"), "none"),
        region=np.array(["east", "<i>west"])[data.index // 2 % 2],
        y_ordinal=data["y_ordinal"].mask(data.index % 7 == 0),
        w=(data.index % 5 > 0) * 1.0,
    )


ARMS = {"assigned": "arm", "control": "none", "covariates": ["x", "region"], "n_draws": 39}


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
    assert [tag for tag, named in page.tags if {"src", "href"} & set(named)] == ["img"] * 6
    for picture in page.find("img"):
        png = base64.b64decode(picture["src"].removeprefix("data:image/png;base64,"))
        assert image.imread(io.BytesIO(png)).std() > 0
    assert all(row in page.rows for row in Page(usual().to_html(intervals="pointwise")).rows)
    assert usual().data_hash in page.text


@pytest.mark.slow
def test_a_loaded_result_lacks_only_what_needs_the_data():
    pytest.importorskip("matplotlib")
    result = named(["$x$"], keep_draws=True)
    first, again = (
        Page(result.report()),
        Page(cacetest.load(io.StringIO(result.to_json())).report()),
    )
    differing = [row[1] for row in again.rows if row not in first.rows]
    assert differing == ["Missing: $x$"]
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
    assert all(text in page.text for text in methods.paragraphs(usual(), POINTWISE).values())
    holm = [row[4] for row in section(usual().report(), "Other adjustments").rows]
    assert list(map(float, holm[1:])) == pytest.approx(list(usual().table["p_holm"]))


@pytest.mark.usefixtures("no_matplotlib")
def test_names_stay_text():
    page = Page(named([*NAMES, "{title}"], n_draws=19, covariates="x").report())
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


@pytest.mark.slow
@pytest.mark.usefixtures("no_matplotlib")
def test_the_appendix_has_every_part_and_the_checks_of_describe():
    roles = {"outcomes": ["y_ordinal"], "indices": {"both": ["y_binary", "score"]}, "by": "sex"}
    result = analyze(with_arms(), **roles, **ARMS)
    html = result.report()
    titles = [title for title in re.findall("<h2>(.*)</h2>", html) if title != "Before you publish"]
    assert titles == [
        *("Trial", "Flow of units", "Baseline balance", "Results", "Differences between subgroups"),
        *("Attrition", "Who the compliers are", "Methods", "References", "Other adjustments"),
        "Record",
    ]
    described = cacetest.describe(with_arms(), received="D", rng=1, **roles, **ARMS)
    for title in ("Baseline balance", "Attrition"):
        assert all(row in Page(described.to_html()).rows for row in section(html, title).rows)
    assert f"p = {described.balance_p:.4f}" in html
    differences = section(html, "Differences between subgroups").rows[1:]
    shown = [float(row[-1]) for row in differences]
    assert shown == pytest.approx(list(result.heterogeneity()["p_adjusted"]), abs=5e-5)
    assert not Page(html).find("b") + Page(html).find("i")

    said = section(html, "Methods").text
    for phrase in ("to cash", "both is a summary index", "across the arms", "q-values", "Lee 2009"):
        assert phrase in said
    assert len(section(html, "References").find("li")) == len(references.cited_in(said))
    years = set(re.findall(r"\b(?:19|20)\d\d\b", said))
    assert years == set(re.findall(r"\((\d{4})\)", section(html, "References").text))


@pytest.mark.usefixtures("no_matplotlib")
@pytest.mark.parametrize("options", [{"weights": "w"}, {"covariates": None, "by": "sex"}])
def test_the_flow_counts_each_unit_once(options):
    data = with_arms()
    html = analyze(data, outcomes="y_ordinal", **ARMS | options).report(intervals=None)
    header, *rows = section(html, "Flow of units").rows
    assert header[-4:] == ["none (control)", "<b>food", "cash", "Total"]

    def counts(chosen):
        by_arm = data["arm"][chosen].value_counts()[["none", "<b>food", "cash"]]
        return list(map(str, [*by_arm, by_arm.sum()]))

    seen = data["y_ordinal"].notna()
    stages = [data["Z"] >= 0, data["D"] == 1, data["D"] == 0]
    if "by" in options:
        stages += [(data["sex"] == sex) & stage for sex in (0, 1) for stage in (True, seen)]
    else:
        stages += [seen, seen & (data["w"] > 0)]
    assert [row[-4:] for row in rows] == list(map(counts, stages))


@pytest.mark.usefixtures("no_matplotlib")
def test_a_loaded_result_says_which_checks_need_the_data():
    data = with_arms()
    saved = analyze(data, outcomes="y_ordinal", by="sex", **ARMS).to_json(unit_level=False)
    html = cacetest.load(io.StringIO(saved)).report()
    for title in ("Baseline balance", "Attrition", "Who the compliers are"):
        assert "needs the data" in section(html, title).text
    assert section(html, "Differences between subgroups").rows
    missing = [row for row in section(html, "Flow of units").rows if "Missing" in row[1]]
    assert sum(int(row[-1]) for row in missing) == data["y_ordinal"].isna().sum()


@pytest.mark.usefixtures("no_matplotlib")
def test_the_checks_show_no_label_or_value_of_a_single_unit():
    data = trial(80, compliers=0.6)
    lone = data.index == data.index[data["Z"] == 0][0]
    data = data.assign(
        D=data["D"].mask(lone, 1),
        x=data["x"].mask(lone, 7654.25),
        doctor=np.where(lone, "Dr Rare", "Dr Common"),
        town=np.where(data.index == 79, "Hamlet", "City"),
        y=data["score"].where(lone | (data["Z"] == 1)),
    )
    roles = {"outcomes": ["y", "score"], "covariates": ["x", "doctor"], "by": "town"}
    described = cacetest.describe(data, assigned="Z", received="D", **roles).to_html()
    html = analyze(data, **roles, n_draws=19).report()
    for secret in ("7,654", "Dr Rare", "Hamlet"):
        assert secret in described
        assert secret not in html
    assert "Dr Common" in html
    assert section(html, "Who the compliers are").rows[1][3] == "n/a"  # or subtraction would tell
    assert section(html, "Attrition").rows[1][-3:] == ["n/a"] * 3


@pytest.mark.slow
def test_outcomes_have_their_own_axes_and_nulls_go_by_p_value(monkeypatch):
    pytest.importorskip("matplotlib")
    figures = []
    monkeypatch.setattr("cacetest.plots._gallery._png", figures.append)
    usual().report()
    forest, means, *nulls = figures
    for figure in (forest, means):
        assert [ax.get_title("left") for ax in figure.axes] == ["earnings", "y_binary"]
        assert figure.axes[0].get_xlim()[1] > 1_000 > 2 > figure.axes[1].get_xlim()[1]
        assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == [
            "sex=0",
            "sex=1",
        ]
    shown = [float(figure.axes[0].get_title("left").split()[-1]) for figure in nulls]
    assert shown == pytest.approx(sorted(usual().table["p_nominal"]))
