"""The scripts in examples/ run, and leave the files that they promise."""

import runpy
from pathlib import Path

import pytest

SCRIPTS = sorted(Path(__file__).parent.parent.glob("examples/*.py"))
FILES = {
    "cace_against_itt": {"p_values.pdf"},
    "report": {"effects.pdf", "report.html", "result.json", "table.tex"},
}


@pytest.mark.slow
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_script(script, tmp_path, monkeypatch, capsys):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    pyplot.close("all")
    assert "Adjusted p" in capsys.readouterr().out
    assert {path.name for path in tmp_path.iterdir() if path.stat().st_size} == FILES[script.stem]
