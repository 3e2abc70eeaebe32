"""A layer imports only from itself and those before it, as CONTRIBUTING.md lists them."""

import ast
import re
from collections import Counter
from pathlib import Path

import pytest

import cacetest

PACKAGE = Path(cacetest.__file__).parent
LAYERS = [
    ["_base"],
    ["_core", "cython_api"],
    ["_parallel"],
    ["_io"],
    ["_columns"],
    ["designs"],
    ["_data"],
    ["_spec"],
    ["_estimation"],
    ["_compliance"],
    ["_multiplicity"],
    ["_engine"],
    ["_analysis"],
    ["_analyze"],
    ["_output", "plots"],
    ["_planning", "simulation"],
    ["_validation"],
    ["_cli"],
    ["__init__", "__main__"],
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}
MODULES = {
    path.relative_to(PACKAGE): ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")
}


def imported_layers(nodes):
    for node in nodes:
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        for name in names:
            if name.startswith("cacetest."):
                layer = name.split(".")[1]
                yield layer if layer in RANK else "__init__"


def faults(path, tree):
    """A result's methods may import its output, but only once they are called."""
    home = path.parts[0].removesuffix(".py")
    later = {name for name in imported_layers(ast.walk(tree)) if RANK[name] > RANK[home]}
    if home == "_analysis" and "_output" not in imported_layers(tree.body):
        later.discard("_output")
    return [f"{path} imports {name}" for name in later]


def test_imports_go_one_way():
    assert len(MODULES) > 100
    assert [fault for module in MODULES.items() for fault in faults(*module)] == []


def test_an_import_against_the_order_is_noticed():
    assert faults(Path("_data/a.py"), ast.parse("def f(): from cacetest._engine.family import x"))
    assert faults(Path("_analysis/a.py"), ast.parse("from cacetest import _output"))


@pytest.mark.slow
def test_only_the_plan_asks_which_method_was_chosen():
    asks = re.compile(r"options\.method\b")
    paths = {path.name for path, tree in MODULES.items() if asks.search(ast.unparse(tree))}
    assert paths == {"plan.py", "legacy.py"}


def test_each_class_has_a_name_of_its_own_and_says_what_it_is():
    classes = [n for tree in MODULES.values() for n in tree.body if isinstance(n, ast.ClassDef)]
    assert [name for name, times in Counter(c.name for c in classes).items() if times > 1] == []
    assert [c.name for c in classes if not ast.get_docstring(c)] == []
