"""The plots: what they draw is read back from the axes."""

import io
import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from builders import analyze, trial, two_arms
from printed import with_sets
from shown import LATIN_NAMES, named, usual

import cacetest
from cacetest import InputError, plots

matplotlib = pytest.importorskip("matplotlib")


@pytest.fixture
def ax():
    from matplotlib.figure import Figure

    return Figure(layout="constrained").add_subplot()


@pytest.fixture
def pyplot():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    yield pyplot
    pyplot.close("all")


def labels(ax):
    return {text.get_position()[1]: text.get_text() for text in ax.get_yticklabels()}


def stretches(ax):
    """(y, left, right) for each horizontal line."""
    lines = (line.get_xydata() for line in ax.lines)
    return [(xy[0, 1], *xy[:, 0]) for xy in lines if len(xy) == 2 and xy[0, 1] == xy[1, 1]]


def test_effects_are_drawn_in_the_units_that_their_labels_state(ax):
    result = usual()
    assert plots.effects(result, intervals="simultaneous", ax=ax) is ax
    points, sets = ax.collections[0], result.conf_int(simultaneous=True)
    for i, ((x, y), line) in enumerate(zip(points.get_offsets(), stretches(ax), strict=True)):
        name, _, unit = labels(ax)[y].removesuffix(")").partition(" (units of ")
        drawn = np.array([x, *line[1:]]) * float(unit.replace(",", ""))
        assert (name, line[0]) == (result.table["outcome"][i], y)
        assert drawn == pytest.approx([result.table["cace"][i], sets["lower"][i], sets["upper"][i]])
    filled = (points.get_facecolors() < 1).any(axis=1)
    assert list(filled) == list(result.table["p_adjusted"] <= 0.05)
    assert [float(text.get_text()) for text in ax.texts[1:]] == list(result.table["p_adjusted"])


def test_wald_is_drawn_only_where_the_mle_departs_from_it(ax):
    counts = [(0, 0, 20, 200), (1, 0, 60, 100), (1, 1, 30, 100)]
    rows = [(z, d, i < events, i % 2) for z, d, events, units in counts for i in range(units)]
    result = analyze(pd.DataFrame(rows, columns=["Z", "D", "y1", "y2"]), n_draws=99)
    estimates, crosses = plots.effects(result, ax=ax).collections[:2]
    assert list(estimates.get_offsets()[:, 0]) == pytest.approx([0.3, 0])
    assert crosses.get_offsets()[:, 0].tolist() == [pytest.approx(0.7), None]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["Wald estimate"]
    ax.clear()
    assert plots.effects(result, effect="itt", ax=ax).get_legend() is None
    assert ax.collections[0].get_offsets()[0, 0] == pytest.approx(0.35)


def test_outcomes_on_one_scale_are_not_rescaled(ax):
    plots.effects(usual(), outcomes="earnings", intervals=None, ax=ax)
    assert list(labels(ax).values()) == ["sex=0", "earnings", "sex=1", "earnings"]
    assert list(ax.collections[0].get_offsets()[:, 0]) == list(usual().table["cace"][::2])
    assert stretches(ax) == []


def test_unbounded_sets_run_to_the_edge_and_leave_their_gap(ax):
    inf, nan = math.inf, math.nan
    sets = [(-inf, inf, "two rays", -1, 2), (nan, nan, "empty", nan, nan)]
    plots.effects(with_sets(named(["a", "b"]), sets), ax=ax)
    left, right = ax.get_xlim()
    assert left < -1 < 2 < right
    assert [line[1:] for line in stretches(ax)] == [(left, -1), (2, right)]
    assert [line.get_marker() for line in ax.lines if len(line.get_xdata()) == 1] == ["<", ">"]
    assert "empty set" in [text.get_text() for text in ax.texts]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "paper"},
        {"alternative": "less"},
        {"alternative": "greater"},
        {"statistic": "lr"},
        {"statistic": "itt", "method": "paper"},
    ],
)
def test_the_shaded_share_of_a_null_distribution_is_the_p_value(ax, options):
    result = analyze(trial(300, compliers=0.2), by="sex", n_draws=999, keep_draws=True, **options)
    plots.null_distribution(result, outcome="y_ordinal", subgroup="sex=1", ax=ax)
    shares = [patch.get_data().values.sum() for patch in ax.patches]
    assert shares == pytest.approx([1, result.table["p_nominal"][3]])
    assert ax.lines[0].get_xdata()[0] == result.diagnostics["statistic"][3]


def test_bins_keep_step_with_the_draws_of_a_rare_outcome(ax):
    data = cacetest.load_example("vitamin-a")
    result = analyze(data, outcomes="survived", statistic="itt", method="paper", keep_draws=True)
    heights, edges, _ = plots.null_distribution(result, ax=ax).patches[0].get_data()
    # Within two standard deviations of zero, each possible value is drawn about 100 times or more.
    reach = 2 * result.null_draws.to_numpy().std()
    assert heights[abs(edges[1:]) < reach].min() > 0


def test_unequally_likely_assignments_are_flagged(ax):
    design = cacetest.designs.Bernoulli(8, probability=0.3)
    result = analyze(two_arms([7, 5, 9], [1, 2, 6, 3, 4]), design=design, keep_draws=True)
    assert "by its probability" in plots.null_distribution(result, ax=ax).get_title("left")


def test_means_by_compliance_status_match_pandas(ax):
    data = trial(400, always=0.2)
    plots.outcome_means(analyze(data, n_draws=19), ax=ax)
    expected = data.groupby(["Z", "D"])[["y_binary", "y_ordinal"]].mean()
    assert np.array([line.get_xdata() for line in ax.lines]) == pytest.approx(expected.to_numpy())


def test_a_result_and_a_description_give_the_same_means(pyplot):
    data = trial(2400).assign(home=np.arange(2400) // 2, site=np.arange(2400) // 1200)
    data["Z"] = (data["home"] % (2 + 2 * data["site"]) == 0).astype(int)
    data["D"] *= data["Z"]
    data["y_binary"] = data["y_binary"].mask(data.index % 7 == 0)
    roles = {"outcomes": "y_binary", "by": "sex", "blocks": "site", "clusters": "home"}
    sources = [
        analyze(data, n_draws=19, **roles),
        cacetest.describe(data, assigned="Z", received="D", **roles),
    ]
    drawn = [[line.get_xdata() for line in plots.outcome_means(s).lines] for s in sources]
    assert np.shape(drawn) == (2, 3, 2)
    np.testing.assert_allclose(*drawn)


@pytest.mark.parametrize("column", ["p_adjusted", "p_nominal"])
def test_every_pair_of_p_values_is_drawn(ax, column):
    names = [f"y{i}" for i in range(11)]
    cace, itt = named(names), named(names, statistic="itt")
    plots.p_values(cace, itt=itt, adjusted=column == "p_adjusted", ax=ax)
    points = [tuple(xy) for line in ax.lines[3:] for xy in line.get_xydata()]
    assert sorted(points) == sorted(zip(itt.table[column], cace.table[column], strict=True))


def test_a_power_curve_survives_a_file(ax):
    from cacetest.simulation import Outcome, Trial

    planned = Trial(100, outcomes=[Outcome.binary(0.3, effect=0.3)], compliance=0.6)
    options = {"n_replications": 10, "n_draws": 99, "n_workers": 1, "rng": 1}
    curve = cacetest.power_curve(planned, n=[200, 50], procedures=["cace", "itt"], **options)
    plots.power_curve(pd.read_csv(io.StringIO(curve.to_csv())), target=0.8, ax=ax)
    assert [bars.get_label() for bars in ax.containers] == ["cace", "itt"]
    for bars in ax.containers:
        rows = curve[curve["procedure"] == bars.get_label()].sort_values("n")
        assert bars[0].get_xydata().tolist() == rows[["n", "power"]].to_numpy().tolist()


def every_plot(names):
    result = named(names, keep_draws=True)
    return [
        plots.effects(result),
        plots.outcome_means(result),
        plots.p_values(result, itt=named(names, statistic="itt")),
        plots.null_distribution(result, outcome=names[-1]),
    ]


@pytest.mark.slow
def test_names_are_drawn_as_spelled(pyplot):
    from xml.etree import ElementTree

    names = [*LATIN_NAMES[1:], r"$\nonsense$"]
    for ax, expected in zip(every_plot(names), [names] * 3 + [names[-1:]], strict=True):
        stream = io.StringIO()
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            ax.figure.savefig(stream, format="svg")
        drawn = "".join(ElementTree.fromstring(stream.getvalue()).itertext())
        assert all(name in drawn for name in expected)


@pytest.mark.filterwarnings("error")
def test_a_character_that_the_default_font_lacks_is_found_in_another(pyplot):
    # matplotlib's own STIX fonts have this letter, and DejaVu Sans does not.
    ax = plots.effects(named(["\N{MATHEMATICAL BOLD FRAKTUR CAPITAL A}"], subgroups=None))
    ax.figure.canvas.draw()
    assert len(ax.get_yticklabels()[0].get_fontfamily()) > 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [1, 40])
@pytest.mark.slow
def test_long_names_fit_the_figure_and_do_not_overlap(pyplot, count):
    names = [f"{i} " + "visits after the lottery " * (1, 4, 30)[i % 3 - 1] for i in range(count)]
    for ax in every_plot(names):
        ax.figure.canvas.draw()
        inside, drawn = ax.figure.bbox.padded(1), ax.get_tightbbox()
        assert all(inside.contains(*corner) for corner in drawn.corners())
        if ax.get_yscale() == "linear":
            boxes = [text.get_window_extent() for text in ax.get_yticklabels()]
            assert all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_hypotheses_that_could_not_be_tested_are_drawn(pyplot):
    data = trial(60)[["Z", "D"]].assign(y_constant=1, y_absent=np.nan)
    result = analyze(data, keep_draws=True, n_draws=19)
    assert "no estimate" in [text.get_text() for text in plots.effects(result).texts]
    assert "constant" in plots.null_distribution(result).texts[0].get_text()
    plots.outcome_means(result)
    plots.p_values(result, itt=analyze(data, statistic="itt", n_draws=19))
    for number in pyplot.get_fignums():
        pyplot.figure(number).canvas.draw()


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: plots.effects(usual(), outcomes=["earning"]), "Did you mean 'earnings'"),
        (lambda: plots.effects(usual(), outcomes=[]), "at least one outcome"),
        (lambda: plots.null_distribution(usual(), subgroup="1"), "'sex=0', 'sex=1'"),
        (lambda: plots.null_distribution(named(["a"])), "keep_draws=True"),
        (lambda: plots.p_values(usual(), itt=usual()), "statistic='itt'"),
        (lambda: plots.p_values(usual(), itt=named(["a"], statistic="itt")), "same outcomes"),
        (lambda: plots.power_curve(usual().table), "cacetest.power_curve"),
        (lambda: plots.outcome_means(cacetest.describe(trial(20), assigned="Z")), "outcomes"),
        (lambda: plots.outcome_means(cacetest.load(io.StringIO(usual().to_json()))), "saved"),
    ],
)
def test_bad_input_is_refused_before_a_figure_is_made(pyplot, draw, message):
    with pytest.raises(InputError, match=message):
        draw()
    assert pyplot.get_fignums() == []


def test_without_matplotlib_a_plot_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        plots.effects(usual())


@pytest.mark.slow
def test_importing_the_plots_does_not_import_matplotlib():
    code = "import sys, cacetest.plots; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
