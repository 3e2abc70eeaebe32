"""Everything public is a promise: a release may add to public.txt, but never take from it.

Whatever becomes public must be listed there too. Run this file with Python to add what is new.
"""

import dataclasses
import inspect
import json
import pkgutil
import subprocess
import sys
from functools import cache, cached_property
from pathlib import Path

import pytest

import cacetest
from cacetest._cli.program import build_parser

PROMISES = Path(__file__).with_name("public.txt")
BASES = (ValueError, UserWarning, tuple, cacetest.designs.Design)
PLAIN = str | int | float | None


def of_call(name, function):
    """Each argument with its place and default, and the required ones, which may not grow."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    required = sorted(p.name for p in named if p.default is p.empty)
    yield f"{name} requires ({', '.join(required)})"
    for place, p in enumerate(named):
        if p.kind is not p.KEYWORD_ONLY:
            yield f"{name} takes {p.name} in place {place}"
        if p.default is not p.empty:
            yield f"{name} takes {p.name}" + f"={p.default!r}" * isinstance(p.default, PLAIN)


def of_class(name, cls):
    """Its members, but for those it has from a public base, whose promises are its own."""
    bases = [base for base in BASES if issubclass(cls, base) and base is not cls]
    yield from (f"{name} is a {base.__name__}" for base in bases)
    inherited = {member for base in bases for member in dir(base)}
    annotated = [field for base in cls.__mro__ for field in inspect.get_annotations(base)]
    for member in {*dir(cls), *annotated}:
        value = getattr(cls, member, None)
        if member.startswith("_") or member in inherited:
            continue
        if inspect.isroutine(value) and not isinstance(value, cached_property):
            yield from of_call(f"{name}.{member}", value)
        else:
            yield f"{name}.{member}"


def of_module(module):
    for short in module.__all__:
        name, value = f"{module.__name__}.{short}", getattr(module, short)
        yield name
        if inspect.ismodule(value):
            yield from of_module(value)
        elif inspect.isfunction(value):
            yield from of_call(name, value)
        elif inspect.isclass(value):
            yield from of_class(name, value)
            # Users receive these, and never construct them.
            if not (issubclass(value, Exception | cacetest.Result) or inspect.isabstract(value)):
                yield from of_call(name, value)


def of_returned(name, value):
    """Attributes of what a call returns, and the columns of those that are tables."""
    yield from of_class(name, type(value))
    for member in (member for member in dir(value) if not member.startswith("_")):
        part = getattr(value, member)
        if dataclasses.is_dataclass(part) and not isinstance(part, cacetest.Result):
            yield from of_class(f"{name}.{member}", type(part))
        elif getattr(part, "columns", None) is not None and part.columns.nlevels == 1:
            yield from (f"{name}.{member} has {column}" for column in part.columns)


def of_results():
    data = cacetest.load_example("heart")
    columns = {"assigned": "Z", "received": "D", "outcomes": "year1"}
    result = cacetest.analyze(data, **columns, n_draws=999, rng=0)
    yield from of_returned("cacetest.Result", result)
    yield from (f"cacetest.Result.conf_int() has {name}" for name in result.conf_int())
    yield from (f"cacetest.Result.to_json() has {name}" for name in json.loads(result.to_json()))
    halves = cacetest.analyze(data.assign(half=data.index % 2), **columns, by="half", control=0)
    yield from (f"cacetest.Result.heterogeneity() has {name}" for name in halves.heterogeneity())
    yield from of_returned("cacetest.describe()", cacetest.describe(data, **columns))
    yield from of_returned("cacetest.rerun()", cacetest.rerun(result, data=data))

    trial = cacetest.simulation.Trial(40, outcomes=[cacetest.simulation.Outcome.normal(effect=1)])
    briefly = {"n_replications": 2, "n_workers": 1, "rng": 0}
    yield from of_returned("cacetest.power()", cacetest.power(trial, **briefly))
    curve = cacetest.power_curve(trial, n=[40, 60], **briefly)
    yield from (f"cacetest.power_curve() has {name}" for name in curve)


def of_command(parser):
    required = [action.dest for action in parser._actions if action.required]
    yield f"{parser.prog} requires ({', '.join(sorted(required))})"
    for action in parser._actions:
        for flag in action.option_strings or [action.dest]:
            yield f"{parser.prog} {flag}"
            yield from (f"{parser.prog} {flag} {choice}" for choice in action.choices or ())


@cache
def surface():
    program, commands = build_parser()
    flags = (line for parser in (program, *commands.values()) for line in of_command(parser))
    return {*of_module(cacetest), *of_results(), *flags}


def promised():
    return set(PROMISES.read_text(encoding="utf-8").splitlines())


def test_every_promise_is_kept():
    assert "cacetest.analyze requires (assigned, data, outcomes)" in promised()
    assert sorted(promised() - surface()) == []


def test_everything_public_is_promised():
    assert sorted(surface() - promised()) == [], "Make these private, or run this file to add them."


def test_every_public_name_is_exported():
    """`surface` follows `__all__`, so it would overlook a name that is left out of one."""
    assert {*cacetest._HOMES, *cacetest._SUBMODULES, "__version__"} == set(cacetest.__all__)
    found = {name for _, name, _ in pkgutil.iter_modules(cacetest.__path__) if name[0] != "_"}
    assert found == {*cacetest._SUBMODULES, "cython_api"}
    for name in cacetest._SUBMODULES:
        module = getattr(cacetest, name)
        assert {name for name in vars(module) if name[0] != "_"} == set(module.__all__)


@pytest.mark.slow
@pytest.mark.parametrize("home", sorted({*cacetest._HOMES.values(), *cacetest._SUBMODULES}))
def test_any_name_can_be_the_first_to_be_used(home):
    subprocess.run([sys.executable, "-c", f"import cacetest.{home}"], check=True)


def test_a_signature_may_gain_only_optional_arguments_at_its_end():
    def keeps(function):
        return set(of_call("f", lambda a, b=1, *, c=2: None)) <= set(of_call("f", function))

    assert keeps(lambda a, b=1, d=0, *, e=0, c=2: None)
    assert not keeps(lambda a, b=1: None)
    assert not keeps(lambda a, d=0, b=1, *, c=2: None)
    assert not keeps(lambda a, b=1, *, c=3: None)
    assert not keeps(lambda a, b=1, *, c=2, d: None)


if __name__ == "__main__":
    lines = sorted(promised() | surface())
    PROMISES.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8", newline="\n")
