"""Balance, attrition and profiles in each format, on the command line, and as plots."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from builders import analyze
from command_line import run, small_trial
from numpy.testing import assert_allclose
from shown import LATIN_NAMES, NAMES, Page

import cacetest
from cacetest import plots
from cacetest._output import escape

DATA = small_trial().assign(y=lambda frame: frame["y"].mask(frame.index % 5 == 0))
ROLES = {"assigned": "Z", "received": "D", "outcomes": ["y", "cured"], "by": "sex"}
CHECKED = ROLES | {"covariates": ["age", "grade"], "clusters": "home", "n_draws": 99, "rng": 7}
COMMAND = (
    "describe trial.csv --assigned Z --received D --outcomes y cured --by sex "
    "--covariates age grade --clusters home --draws 99 --seed 7"
)
FRAMES = ["balance", "attrition", "profiles"]


@pytest.fixture(scope="module")
def found():
    return cacetest.describe(DATA, **CHECKED)


@pytest.fixture
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("trial.csv", index=False)


@pytest.fixture
def ax():
    return pytest.importorskip("matplotlib.figure").Figure().add_subplot()


def assert_same_figures(read, frame):
    numbers = frame.select_dtypes("number").columns
    assert_allclose(read[numbers].astype(float), frame[numbers], rtol=1e-14)


@pytest.mark.parametrize("kind", ["text", "markdown", "latex", "html"])
def test_each_printed_format_has_the_tables_and_says_what_is_bounded(found, kind):
    text = " ".join(getattr(found, f"to_{kind}")().split())
    bounds, profile = found.attrition.iloc[0], found.profiles.iloc[0]
    for expected in (
        f"p = {found.balance_p:.4f}",
        "99 draws from the design with seed 7",
        f"{abs(found.balance['std_difference'][0]):.3f}",
        f"{abs(bounds.upper):.2f}",
        f"{profile.compliers:.1f} ({profile.compliers_se:.1f})",
        "grade: fair",
        "would respond in either arm",
        "do not bound the effect on compliers",
    ):
        assert expected in text


def test_the_checks_come_after_what_is_printed_without_them(found):
    plain = cacetest.describe(DATA, **ROLES, clusters="home")
    before = str(plain).partition("\nAttrition")[0]
    assert "Only the comparison by assignment" in before
    assert str(found).startswith(before)
    assert plain.balance.empty
    assert np.isnan(plain.balance_p)


def test_csv_and_json_hold_every_check(found):
    document = json.loads(found.to_json(), parse_constant=pytest.fail)
    rows = pd.read_csv(io.StringIO(found.to_csv())).set_index("table")
    for name, table in zip(FRAMES, ["balance", "means", "profiles"], strict=True):
        assert_same_figures(pd.DataFrame(document[name]), getattr(found, name))
        assert_same_figures(rows.loc[table], getattr(found, name))
    assert {document["balance_p"], *rows.loc["balance", "balance_p"]} == {found.balance_p}
    assert any("either arm" in note for note in document["check_notes"])
    assert f"means,y,sex=f,{found.means['n'][0]}," in found.to_csv()


@pytest.mark.slow
@pytest.mark.usefixtures("in_folder")
@pytest.mark.parametrize("kind", ["text", "csv", "json", "markdown", "latex", "html"])
def test_the_command_prints_what_python_does(found, kind):
    assert run(f"{COMMAND} --format {kind}") == (0, getattr(found, f"to_{kind}")(), "")


@pytest.mark.usefixtures("in_folder")
def test_the_workbook_has_a_sheet_for_each_check(found):
    pytest.importorskip("openpyxl")
    assert run(f"{COMMAND} --output checks.xlsx").status == 0
    sheets = pd.read_excel("checks.xlsx", sheet_name=None, engine="openpyxl")
    for name in FRAMES:
        assert_same_figures(sheets[name.capitalize()], getattr(found, name))
    assert set(sheets["Balance"]["balance_p"]) == {found.balance_p}
    assert sheets["Notes"]["note"].str.contains("either arm").any()


@pytest.mark.usefixtures("in_folder")
def test_the_command_knows_arms_and_indices():
    data = DATA.assign(arm=np.where(DATA["Z"], DATA["site"], "none"))
    data.to_csv("arms.csv", index=False)
    roles = {"assigned": "arm", "control": "none", "indices": {"both": {"y": 1, "cured": -1}}}
    expected = cacetest.describe(data, **roles, received="D", covariates="age").to_text()
    flags = "--assigned arm --control none --received D --covariates age --index both y cured=-1"
    assert run(f"describe arms.csv {flags}") == (0, expected, "")


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-200, 1, 1e8])
def test_names_stay_text_and_text_fits_the_page(scale):
    long_name = "a long question " * 12 + "?"
    data = DATA.assign(
        kind=np.resize(NAMES, len(DATA)),
        arm=np.where(DATA["Z"], np.where(DATA["site"] == "north", "x" * 70, NAMES[0]), "none"),
        D=DATA["D"] | (DATA["age"] < 25),
        **{long_name: scale * DATA["age"], "就业" * 40: -scale * DATA["y"]},
    )
    roles = {"outcomes": "就业" * 40, "covariates": ["kind", long_name], "by": "sex"}
    found = cacetest.describe(
        data, assigned="arm", control="none", received="D", **roles, n_draws=9
    )
    assert max(map(escape.width, found.to_text().splitlines())) <= 100
    page = Page(found.to_html())
    assert not page.find("script")
    assert all(f"kind: {name}" in page.text for name in NAMES)
    assert ",'=1+1," in found.to_csv()
    assert r"kind: 50\%\_a\&b" in found.to_latex()
    assert r"kind: a\|b" in found.to_markdown()


def test_the_balance_plot_has_a_marker_for_each_subgroup(found, ax):
    plots.balance(found, ax=ax)
    drawn = np.concatenate([line.get_xdata() for line in ax.lines[:2]])
    assert_allclose(drawn, found.balance["std_difference"])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["sex=f", "sex=m"]


def test_the_profile_plot_of_a_result_is_in_standard_deviations(found, ax):
    plots.profiles(analyze(DATA, **CHECKED), ax=ax)
    rows = found.profiles
    for line, stratum in zip(ax.lines, ["compliers", "never_takers"], strict=False):
        assert_allclose(line.get_xdata(), (rows[stratum] - rows["everyone"]) / rows["sd"])
    assert len(ax.lines) == 3


@pytest.mark.slow
def test_names_in_the_balance_plot_are_drawn_as_spelled(ax):
    masks = dict.fromkeys(LATIN_NAMES, DATA["age"] > 0)
    plots.balance(cacetest.describe(DATA, assigned="Z", covariates="age", subgroups=masks), ax=ax)
    ax.figure.savefig(io.BytesIO())
    drawn = ["".join(text.get_text().split()) for text in ax.get_legend().get_texts()]
    assert drawn == [name.replace(" ", "") for name in LATIN_NAMES]


@pytest.mark.parametrize("plot", [plots.balance, plots.profiles])
def test_a_plot_says_what_it_lacks(plot):
    with pytest.raises(cacetest.InputError, match="`covariates`"):
        plot(cacetest.describe(DATA, assigned="Z"))
    saved = analyze(DATA, **CHECKED | {"n_draws": 19, "statistic": "itt"}).to_json()
    with pytest.raises(cacetest.InputError, match="saved result"):
        plot(cacetest.load(io.StringIO(saved)))
