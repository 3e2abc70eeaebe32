"""A result's table as CSV, Markdown, LaTeX and HTML, each read back by another program."""

import csv
import io
import math
import shutil
import subprocess

import pandas as pd
import pytest
from printed import with_sets
from shown import LATIN_NAMES, NAMES, Page, named, usual


def read_csv(text):
    return pd.read_csv(io.StringIO(text), keep_default_na=False)


def test_csv_gives_the_table_back_exactly():
    result = usual()
    pd.testing.assert_frame_equal(read_csv(result.to_csv()), result.table, check_dtype=False)
    rows = csv.DictReader(io.StringIO(result.to_csv()))
    assert [float(row["cace"]) for row in rows] == list(result.table["cace"])
    back = read_csv(result.to_csv(intervals="simultaneous"))
    for name in ("lower", "upper", "shape"):
        assert list(back[name]) == pytest.approx(list(result.conf_int(simultaneous=True)[name]))


def test_csv_keeps_formulas_from_running():
    formulas = ["=1+1", "+A1", "-2+3", "@SUM(1)", " =2", "\tx", "\uff1d1"]
    harmless = ["-1.5", 'a,"b"', "line\r=break", "a=b", "就业率"]
    back = read_csv(named(formulas + harmless).to_csv())
    assert list(back["outcome"]) == [f"'{name}" for name in formulas] + harmless
    assert set(back["subgroup"]) == {"'=1+1"}
    assert back["itt"].dtype == float
    assert (back["itt"] < 0).any()


@pytest.mark.parametrize("method", ["to_html", "_repr_html_"])
def test_html_keeps_names_as_text(method):
    page = Page(getattr(named(NAMES), method)())
    assert [row[:2] for row in page.rows if len(row) > 2][1:] == [[NAMES[0], n] for n in NAMES]
    assert not page.find("script")


def test_markdown_renders_as_the_html_does():
    markdown_it = pytest.importorskip("markdown_it")
    result = named(NAMES)
    parser = markdown_it.MarkdownIt().enable(["table", "strikethrough"])
    page = Page(parser.render(result.to_markdown(intervals="pointwise")))
    direct = Page(result.to_html(intervals="pointwise"))
    assert page.rows == direct.rows
    assert {tag for tag, _ in page.tags} == {"table", "thead", "tbody", "tr", "th", "td", "p"}
    assert r"\$x\$" in result.to_markdown()
    assert "y_binary" in usual().to_markdown()


@pytest.mark.parametrize("method", ["to_markdown", "to_latex", "to_html"])
def test_a_table_stands_alone(method):
    result = named(["a", "b"], n_draws=19)
    text = getattr(result, method)(intervals="simultaneous")
    for fact in ("simultaneous", "step-down min-p", "19 draws, seed 1", "Warning: In a family"):
        assert fact in text


@pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("kpsewhich")), reason="needs pdflatex"
)
def test_latex_compiles(tmp_path):
    if subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True).returncode:
        pytest.skip("needs the LaTeX package booktabs")
    unbounded = with_sets(usual(), [(-math.inf, math.inf, "two rays", -1, 2)] * 4)
    tables = [
        named([*LATIN_NAMES, 'x ≥ "1"']).to_latex(),
        named(["[a]", "*b"], subgroups=None).to_latex(),
        unbounded.to_latex(intervals="pointwise"),
    ]
    body = "".join(rf"\begin{{table}}{table}\end{{table}}" for table in tables)
    source = (
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    (tmp_path / "table.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "table.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout.decode(errors="replace")


def test_latex_spells_special_characters_and_signs():
    latex = named(NAMES).to_latex()
    for spelling in (r"50\%\_a\&b", r"\$x\$", r"a\textbar{}b", r"\textless{}script", "a-{}-b"):
        assert spelling in latex
    assert r"\input" not in latex
    assert "就业率" in latex
    assert "& $-$0." in latex
