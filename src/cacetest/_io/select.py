"""Select rows by a condition such as `age >= 18 and site in (north, south)`.

The condition is parsed here, never evaluated as code:

    either  = both {"or" both}
    both    = single {"and" single}
    single  = "not" single | "(" either ")" | NAME test
    test    = OPERATOR VALUE | ["not"] "in" "(" VALUE {"," VALUE} ")" | "is" ["not"] "missing"

Truth has three values, as in SQL, so that no negation selects a row whose value is missing.
"""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cacetest._base.errors import InputError, unknown
from cacetest._io.compare import ORDERINGS, equals, fold, ordered

_TOKEN = re.compile(
    r"""(?P<quoted>"(?:[^"]|"")*"|'(?:[^']|'')*'|`[^`]*`)
      | (?P<symbol>[=!<>]=|&&|\|\||[=<>(),&|!\[\]])
      | (?P<word>[^\s=!<>(),&|"'`\[\]]+)
      | (?P<stray>\S)""",
    re.VERBOSE,
)
_SYNONYMS = {"=": "==", "&": "and", "&&": "and", "|": "or", "||": "or", "!": "not"}
_SYNONYMS |= {"[": "(", "]": ")"}
_DEEPEST = 100


class _Token(NamedTuple):
    """One word, value or sign of a condition."""

    kind: str
    text: str


def select(frame: pd.DataFrame, condition: str) -> NDArray[np.bool_]:
    """Return the mask of the rows for which `condition` is true."""
    try:
        parser = _Parser(frame, condition)
        truth = parser.either()
        if parser.tokens:
            raise parser.expected("'and' or 'or' (put quotes around text with spaces)")
    except InputError as error:
        raise InputError(f"Cannot use the condition {condition!r}. {error}") from None
    return np.asarray(truth.to_numpy(dtype=bool, na_value=False))


class _Parser:
    """A recursive descent whose rules return nullable boolean arrays."""

    def __init__(self, frame: pd.DataFrame, condition: str) -> None:
        self.frame = frame
        self.depth = 0
        self.tokens = [_Token(str(m.lastgroup), m[0]) for m in _TOKEN.finditer(condition)][::-1]
        if any(token.kind == "stray" for token in self.tokens):
            raise InputError("A quotation mark is never closed.")

    def either(self) -> Any:
        truth = self.both()
        while self.take("or"):
            truth = truth | self.both()
        return truth

    def both(self) -> Any:
        truth = self.single()
        while self.take("and"):
            truth = truth & self.single()
        return truth

    def single(self) -> Any:
        self.depth += 1
        if self.depth > _DEEPEST:
            raise InputError(f"It is nested more than {_DEEPEST} deep.")
        if self.take("not"):
            truth = ~self.single()
        elif self.take("("):
            truth = self.either()
            self.need(")")
        else:
            truth = self.test(self.column(self.text("a column name")))
        self.depth -= 1
        return truth

    def test(self, values: "pd.Series[Any]") -> Any:
        gaps = values.isna().to_numpy()
        labels = self.frame.attrs.get("value_labels", {}).get(values.name, {})
        if self.take("is"):
            negated = self.take("not")
            self.need("missing")
            return pd.array(~gaps if negated else gaps, dtype="boolean")
        if sign := self.take(*ORDERINGS):
            holds = ordered(values, labels, sign, self.text("a value"))
        elif sign := self.take("==", "!="):
            holds = equals(values, labels, self.text("a value")) ^ (sign == "!=")
        else:
            negated = self.take("not")
            if not self.take("in"):
                raise self.expected("==, !=, <, <=, >, >=, 'in' or 'is missing'")
            self.need("(")
            holds = equals(values, labels, self.text("a value"))
            while self.take(","):
                holds = holds | equals(values, labels, self.text("a value"))
            self.need(")")
            holds = holds ^ bool(negated)
        return pd.arrays.BooleanArray(holds, gaps)

    def column(self, name: str) -> "pd.Series[Any]":
        names = list(self.frame.columns)
        found = [at for at, known in enumerate(names) if str(known) == name]
        found = found or [at for at, known in enumerate(names) if fold(known) == fold(name)]
        if not found:
            raise unknown("column", name, names)
        if len(found) > 1:
            raise InputError(f"Several columns are named like {name!r}.")
        return self.frame.iloc[:, found[0]]

    def take(self, *wanted: str) -> str | None:
        """Consume the next token if it is one of these keywords or symbols."""
        if self.tokens and self.tokens[-1].kind != "quoted":
            word = self.tokens[-1].text.lower()
            if (word := _SYNONYMS.get(word, word)) in wanted:
                self.tokens.pop()
                return word
        return None

    def need(self, word: str) -> None:
        if not self.take(word):
            raise self.expected(repr(word))

    def text(self, what: str) -> str:
        if not self.tokens or self.tokens[-1].kind == "symbol":
            raise self.expected(what)
        kind, text = self.tokens.pop()
        return text[1:-1].replace(text[0] * 2, text[0]) if kind == "quoted" else text

    def expected(self, what: str) -> InputError:
        found = repr(self.tokens[-1].text) if self.tokens else "the end"
        return InputError(f"Expected {what} but found {found}.")
