"""A saved result loads back whole, and a file that is not one is refused."""

import gzip
import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from command_line import small_trial

import cacetest

pytestmark = pytest.mark.filterwarnings("ignore::cacetest.AnalysisWarning")

TRIAL = small_trial()
# Written by the first release. Never make it again: every later release has to open it.
FORMAT_1 = Path(__file__).parents[1] / "saved" / "format-1.json"
# Written by release 0.2.0, with all that needs format 2. The same holds for it.
FORMAT_2 = FORMAT_1.with_name("format-2.json")


def analyze(data=TRIAL, **options):
    usual = {"assigned": "Z", "received": "D", "outcomes": ["y", "cured"], "n_draws": 99, "rng": 1}
    return cacetest.analyze(data, n_threads=1, **usual | options)


def reloaded(result):
    return cacetest.load(io.StringIO(result.to_json()))


def assert_whole(loaded, result):
    for name in ("options", "trial", "n_draws", "exact", "imputed", "warnings", "version"):
        assert getattr(loaded, name) == getattr(result, name)
    np.testing.assert_equal(loaded.cutoff, result.cutoff)
    assert loaded.data_hash == result.data_hash
    for part in (
        lambda r: r.table,
        lambda r: r.diagnostics,
        lambda r: r.null_draws,
        lambda r: r.complier_probability,
        lambda r: r.conf_int(),
        lambda r: r.conf_int(effect="itt"),
        lambda r: r.conf_int(effect="itt", simultaneous=True),
        lambda r: r.conf_int(simultaneous=True),
    ):
        if part(result) is None:
            assert part(loaded) is None
        else:
            pd.testing.assert_frame_equal(part(loaded), part(result), check_exact=True)
    assert str(loaded) == str(result)
    assert loaded.to_json() == result.to_json()


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"weights": "age"},
        {"by": "sex", "blocks": "site", "clusters": "home", "keep_draws": True},
        {"covariates": ["age"], "rng": 2**64 - 1},
        {"null_effect": {"y": 0.1}, "alpha": 0.1, "alternative": "less", "rng": None},
        {"data": TRIAL[:8], "received": None, "method": "paper"},
        {"data": TRIAL.assign(cured=np.nan)},
        {"data": TRIAL.assign(D=0)},
        {"data": TRIAL.rename(columns={"y": 7, "cured": ("a", 1)}), "outcomes": [7, ("a", 1)]},
        {"data": TRIAL.assign(NaN=TRIAL.y, Infinity=TRIAL.y), "outcomes": ["NaN", "Infinity"]},
        {"data": TRIAL.assign(Z=TRIAL.Z + 1), "assigned_level": np.int64(2)},
        {"data": dict(TRIAL[["Z", "D", "y", "cured"]].items())},
    ],
)
def test_a_result_loads_back_whole(options, tmp_path):
    result = analyze(**options)
    result.save(tmp_path / "saved.json")
    json.loads((tmp_path / "saved.json").read_bytes(), parse_constant=pytest.fail)
    assert_whole(cacetest.load(tmp_path / "saved.json"), result)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(240, 0, -2, name="id"),
        pd.Index(TRIAL.age),
        pd.Index(TRIAL.site),
        pd.Index(pd.to_datetime(TRIAL.age, unit="D")),
        pd.MultiIndex.from_frame(TRIAL[["site", "home"]]),
    ],
    ids=lambda index: str(index.dtype),
)
def test_complier_probabilities_keep_their_row_labels(index):
    result = analyze(TRIAL.set_axis(index))
    pd.testing.assert_frame_equal(
        reloaded(result).complier_probability, result.complier_probability
    )


def test_any_column_survives_with_its_type():
    extra = {
        "ends": np.array([-np.inf, np.inf]),
        "tiny": np.array([5e-324, np.nan]),
        "flag": np.array([True, False]),
        "small": np.array([1, 2], np.int8),
        "word": np.array(["Infinity", ""]),
    }
    result = analyze()
    loaded = reloaded(replace(result, _diagnostics=result._diagnostics | extra))._diagnostics
    for name, column in extra.items():
        np.testing.assert_array_equal(loaded[name], column, strict=True)


def test_intervals_are_kept_only_if_they_were_worked_out():
    result = analyze()
    wide = result.conf_int(alpha=0.2, simultaneous=True)
    loaded = reloaded(result)
    assert loaded.conf_int(alpha=0.2, simultaneous=True).equals(wide)
    with pytest.raises(cacetest.InputError, match="Analyze the data again"):
        loaded.conf_int(alpha=0.2)


def test_the_file_is_small_and_holds_no_outcomes():
    data = cacetest.load_example("vitamin-a")
    assert len(analyze(data, outcomes="survived").to_json()) < len(data) / 2
    assert (
        "0.123456" not in analyze(TRIAL.assign(y=TRIAL.y.mask(TRIAL.age < 25, 0.123456))).to_json()
    )


def test_saving_never_overwrites_the_data(tmp_path):
    path = tmp_path / "trial.csv"
    TRIAL.to_csv(path, index=False)
    with pytest.raises(cacetest.InputError, match="over the input file"):
        analyze(cacetest.read(path)).save(path)
    assert len(pd.read_csv(path)) == len(TRIAL)


def test_a_file_of_format_1_still_opens():
    document, result = json.loads(FORMAT_1.read_bytes()), cacetest.load(FORMAT_1)
    rows = pd.DataFrame(document["table"])
    pd.testing.assert_frame_equal(result.table[rows.columns], rows, check_exact=True)
    assert (result.seed, result.options.outcomes) == (1, ("year1", "year2"))
    assert result.data_hash == document["data_hash"]
    assert result.null_draws.shape == (result.n_draws + 1, len(rows))
    assert result.complier_probability.shape == (result.trial.n, len(rows))
    assert "year2" in result.to_text(intervals="simultaneous")
    assert "(SE)" not in str(result)
    for saved in result, reloaded(result):
        found = cacetest.rerun(saved, data=cacetest.load_example("heart"))
        assert found.data_match
        # The file's draws are not those that release 0.1.0 itself makes. All else must match.
        drawn = " interval at ", " centre ", " null draws "
        assert all(any(part in line for part in drawn) for line in found.differences)


def test_a_file_of_format_2_still_opens():
    document, result = json.loads(FORMAT_2.read_bytes()), cacetest.load(FORMAT_2)
    rows = pd.DataFrame(document["table"])
    assert document["format_version"] == 2
    pd.testing.assert_frame_equal(result.table[rows.columns], rows, check_exact=True)
    assert (result.options.weights, result.options.statistic) == ("w", "cace+score")
    assert set(result.table["arm"]) == {"a", "b"}
    assert set(result.diagnostics["decided_by"]) <= {"cace", "score"}
    assert result.null_draws.shape == (result.n_draws + 1, len(rows))
    assert result.complier_probability.shape == (result.trial.n, len(rows))
    assert result.heterogeneity()["p_nominal"].between(0, 1).all()
    assert len(result.conf_int(effect="itt", simultaneous=True)) == len(rows)
    assert "receipt unknown" in " ".join(result.to_text().split())
    assert reloaded(result).to_text() == result.to_text()


def test_the_first_releases_f_is_checked_by_its_own_formula(document):
    document["diagnostics"][0]["first_stage_f"] = 300
    found = cacetest.rerun(load(document), data=cacetest.load_example("heart"))
    [difference] = (line for line in found.differences if "first_stage_f" in line)
    assert difference.startswith("year1: first_stage_f was 300.0, and is now 204.225")


def test_only_what_the_first_release_would_misdescribe_is_in_format_2():
    assert json.loads(analyze().to_json())["format_version"] == 1
    assert json.loads(analyze(weights="age").to_json())["format_version"] == 2


@pytest.fixture
def document():
    return json.loads(FORMAT_1.read_bytes())


def load(document):
    return cacetest.load(io.StringIO(json.dumps(document)))


def test_additions_by_a_later_release_are_passed_over(document):
    document["novelty"] = document["options"]["novelty"] = [1]
    assert load(document).options == cacetest.load(FORMAT_1).options


@pytest.mark.parametrize("recode", [gzip.compress, lambda b: b.decode().encode("utf-16")])
def test_a_file_may_be_compressed_or_redirected_by_powershell(recode):
    loaded = cacetest.load(io.BytesIO(recode(FORMAT_1.read_bytes())))
    assert loaded.table.equals(cacetest.load(FORMAT_1).table)


def test_a_newer_format_is_refused(document):
    with pytest.raises(cacetest.InputError, match=r"format 3 by cacetest 9\.0.*Upgrade"):
        load(document | {"format_version": 3, "version": "9.0"})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not a result"),
        (b"Z,D\n0,1\n", "not a result"),
        (b"\x80\x04\x95", "not a result"),
        (b"[1]", "not a result"),
        (b'{"table": []}', "not a result"),
        (b'{"format": "cacetest-result", "format_ver', "cut short"),
    ],
)
def test_other_files_are_refused(content, cause):
    with pytest.raises(cacetest.InputError, match=cause):
        cacetest.load(io.BytesIO(content))


def test_an_absent_file_is_named(tmp_path):
    with pytest.raises(cacetest.InputError, match=r"absent\.json"):
        cacetest.load(tmp_path / "absent.json")


def entries(node):
    """Every (container, key) in a document, but only the first item of each list."""
    for key in list(node) if isinstance(node, dict) else range(min(len(node), 1)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from entries(node[key])


@pytest.mark.slow
def test_damage_anywhere_is_refused_or_harmless(document):
    """Whatever loads can be shown: nothing fails later, with an error that explains nothing."""
    refused = tried = 0
    for node, key in entries(document):
        whole = node[key]
        for damage in (None, "?", [], {}):
            node[key] = damage
            tried += 1
            try:
                load(document).to_markdown(intervals="pointwise")
            except cacetest.InputError:
                refused += 1
        node[key] = whole
    assert refused > tried / 2


@pytest.mark.parametrize(
    "damage",
    [
        lambda d: d.pop("options"),
        lambda d: d["options"].pop("seed"),
        lambda d: d["table"].pop(),
        lambda d: d["table"][0].update(outcome="other"),
        lambda d: d["trial"].update(counts=[[0, 0], [1, 1]]),
        lambda d: d["command_line"]["read"].update(delimiter=5),
        lambda d: d["table"][1].pop("p_adjusted"),
        lambda d: d["dtypes"]["table"].pop("cace"),
        lambda d: d["null_draws"].update(zlib_base64=d["null_draws"]["zlib_base64"][:-8]),
        lambda d: d["null_draws"].update(dtype="O"),
        lambda d: d["complier_probability"]["values"].update(shape=[10**15, 2]),
    ],
)
def test_a_damaged_file_is_called_damaged(document, damage):
    damage(document)
    with pytest.raises(cacetest.InputError, match="It is damaged"):
        load(document)
