"""Build the Cython extension of docs/embedding.md, and call the public .pxd through it."""

import importlib.util
import os
import re
import subprocess
import sys
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cacetest

PAGE = Path(__file__).parents[2] / "docs" / "embedding.md"
INFLUENZA = np.array([[[1027, 99], [233, 30]], [[935, 84], [422, 31]]], float)
BINARY = np.array([0.0, 1.0])


@pytest.fixture(scope="module")
def fit_all(tmp_path_factory):
    pytest.importorskip("Cython")
    pytest.importorskip("setuptools")
    folder = tmp_path_factory.mktemp("downstream")
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL))
    (folder / "bootstrap.pyx").write_text(blocks["cython"])
    (folder / "setup.py").write_text(blocks["py"])
    quickly = {} if sys.platform == "win32" else {"CFLAGS": "-O0"}
    subprocess.run(
        [sys.executable, "setup.py", "build_ext", "--inplace"],
        cwd=folder,
        env=os.environ | quickly | {"PYTHONPATH": cacetest.get_include()},
        check=True,
    )
    spec = importlib.util.spec_from_file_location(
        "bootstrap", folder / f"bootstrap{EXTENSION_SUFFIXES[0]}"
    )
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.fit_all


def test_the_declarations_are_in_the_include_folder():
    assert Path(cacetest.get_include(), "cacetest", "cython_api.pxd").is_file()


def test_the_signatures_never_change():
    from cacetest import cython_api

    capsules = {name: repr(c).split('"')[1] for name, c in cython_api.__pyx_capi__.items()}
    assert capsules == {"cace_mle": "int (double const *, double const *, int, double *, double *)"}


@pytest.mark.slow
@pytest.mark.parametrize("weight", [1, 0.1, 1e-300, 1e300])
def test_a_binding_constraint_with_weights_of_any_size(fit_all, weight):
    [(cace, _)] = fit_all(weight * INFLUENZA[None], BINARY)
    assert cace == pytest.approx(-0.119889, abs=1e-6)


@pytest.mark.parametrize("levels", [1, 3, 16])
def test_a_table_of_expected_counts_gives_back_its_parameters(fit_all, levels):
    rng = np.random.default_rng(levels)
    never, always, untreated, treated = rng.dirichlet(np.ones(levels), 4)
    control_arm = [0.3 * never + 0.5 * untreated, 0.2 * always]
    treated_arm = [0.3 * never, 0.2 * always + 0.5 * treated]
    table = np.array([100 * np.array(control_arm), 250 * np.array(treated_arm)])
    values = rng.normal(size=levels)
    [fit] = fit_all(table[None], values)
    assert fit == pytest.approx([values @ (treated - untreated), 0.5])


def test_without_compliers_the_effect_is_undefined(fit_all):
    [(cace, compliance)] = fit_all(INFLUENZA[None, [0, 0]].copy(), BINARY)
    assert np.isnan(cace)
    assert compliance == 0


@pytest.mark.parametrize(
    ("table", "values"),
    [
        (INFLUENZA - 31, BINARY),
        (INFLUENZA * [1, np.nan], BINARY),
        (INFLUENZA * [1, np.inf], BINARY),
        (INFLUENZA * [[[0]], [[1]]], BINARY),
        (INFLUENZA, np.array([0, np.inf])),
        (np.ones((2, 2, 17)), np.arange(17.0)),
    ],
    ids=["negative", "missing", "infinite", "empty arm", "infinite value", "17 levels"],
)
def test_invalid_tables_are_refused(fit_all, table, values):
    with pytest.raises(ValueError, match="table 0 is invalid"):
        fit_all(table[None], values)


def test_show_config_names_the_versions_and_the_threading(capsys):
    from cacetest._core.parallel import HAS_OPENMP

    cacetest.show_config()
    text = capsys.readouterr().out
    assert text.startswith(f"cacetest {cacetest.__version__}\n")
    assert all(fact in text for fact in (np.__version__, pd.__version__, "portable"))
    assert ("without OpenMP" in text) != HAS_OPENMP
