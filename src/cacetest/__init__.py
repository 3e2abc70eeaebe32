"""Randomization tests for trials with non-compliance and many outcomes. Start with `analyze`."""

from importlib import import_module

from cacetest._base.version import __version__

TYPE_CHECKING = False  # type checkers take it for true, and `typing` is slow to import
if TYPE_CHECKING:
    from cacetest import designs, plots, simulation
    from cacetest._analysis.describe import describe
    from cacetest._analysis.result import Result
    from cacetest._analyze import analyze, analyze_arrays
    from cacetest._base.errors import AnalysisWarning, InputError
    from cacetest._io import read
    from cacetest._output.config import get_include, show_config
    from cacetest._output.saving.document import load
    from cacetest._output.saving.rerun import rerun
    from cacetest._planning.examples import load_example
    from cacetest._planning.power import power, power_curve
    from cacetest._planning.search import detectable_effect, sample_size

# Each name is imported when it is first used. So an analysis loads only what it needs, and the
# command is running, and can answer Ctrl-C, before NumPy and pandas load.
_SUBMODULES = ("designs", "plots", "simulation")
_HOMES = {
    "AnalysisWarning": "_base.errors",
    "InputError": "_base.errors",
    "Result": "_analysis.result",
    "analyze": "_analyze",
    "analyze_arrays": "_analyze",
    "describe": "_analysis.describe",
    "detectable_effect": "_planning.search",
    "get_include": "_output.config",
    "load": "_output.saving.document",
    "load_example": "_planning.examples",
    "power": "_planning.power",
    "power_curve": "_planning.power",
    "read": "_io",
    "rerun": "_output.saving.rerun",
    "sample_size": "_planning.search",
    "show_config": "_output.config",
}

__all__ = [
    "AnalysisWarning",
    "InputError",
    "Result",
    "__version__",
    "analyze",
    "analyze_arrays",
    "describe",
    "designs",
    "detectable_effect",
    "get_include",
    "load",
    "load_example",
    "plots",
    "power",
    "power_curve",
    "read",
    "rerun",
    "sample_size",
    "show_config",
    "simulation",
]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # so that a type checker still catches a misspelled name

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return import_module(f"cacetest.{name}")
        if name in _HOMES:
            value = globals()[name] = getattr(import_module(f"cacetest.{_HOMES[name]}"), name)
            return value
        raise AttributeError(f"module 'cacetest' has no attribute {name!r}")
