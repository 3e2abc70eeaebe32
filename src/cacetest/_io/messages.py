"""Wording that the readers share."""

import importlib
import os
import sys
import warnings
from typing import Any

from cacetest._base.errors import AnalysisWarning, InputError


def option(name: str, value: object) -> str:
    """Spell an option for both kinds of user, as in `sheet='a' (--sheet a)`."""
    word = str(value)
    typed = word if word.replace("-", "").isalnum() else repr(word)
    return f"{name}={value!r} (--{name.replace('_', '-')} {typed})"


def warn(message: str) -> None:
    """Warn from the line that called `read`, however deep the reader has gone."""
    frame, level = sys._getframe(), 1
    while frame.f_back and os.path.dirname(frame.f_code.co_filename) == os.path.dirname(__file__):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AnalysisWarning, stacklevel=level)


def require(module: str, kind: str) -> Any:
    """Import an optional library, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0].replace("_", "-")
        raise InputError(
            f"{kind} files need the package {package}: run `pip install {package}`, "
            "or install cacetest with its `files` extra."
        ) from error
