"""Numbers that are held as text, such as "62", "48.5%" and "$1,930.22"."""

import re
from typing import Any, NamedTuple

from cacetest._base.spellings import clean, marks_of, number

_SIGN = r"[-+\u2212]"
_UNIT = (
    r"%|[A-Z]{0,3}[$\u00a2-\u00a5\u20a0-\u20bf]|Rs\.?|kr\.?"
    r"|USD|EUR|GBP|CHF|CAD|AUD|JPY|CNY|INR|BRL|MXN|ZAR|KES|SEK|NOK|DKK"
)
_AMOUNT = re.compile(
    rf"(?P<sign>{_SIGN})? ?(?P<before>{_UNIT})? ?(?P<open>\()?(?P<digits>{_SIGN}?[\d.,].*?)"
    rf"(?P<minus>-)?(?(open)\))\s?(?P<after>{_UNIT})?"
)


class Amount(NamedTuple):
    """One cell, taken apart."""

    digits: str  # a number in itself, with its marks
    unit: str  # a currency, "%" or nothing
    sign: int

    def value(self, mark: str) -> float:
        return self.sign * float(number(self.digits, mark) or 0)


def amount(cell: Any) -> Amount | None:
    """The parts of a cell, if it is text that spells a number. In accounts, (5) and 5- are -5."""
    if not isinstance(cell, str):
        return None
    text = clean(cell)
    if marks_of(text):
        return Amount(text, "", 1)
    is_bracketed = text.startswith("(") and text.endswith(")")
    found = _AMOUNT.fullmatch(text[1:-1] if is_bracketed else text)
    if not found or not marks_of(found["digits"]) or (found["before"] and found["after"]):
        return None
    is_negative = (
        is_bracketed or found["open"] or found["minus"] or found["sign"] not in ("+", None)
    )
    if is_negative and not found["digits"][0].isdigit() and found["digits"][0] not in ".,":
        return None
    return Amount(
        found["digits"], found["before"] or found["after"] or "", -1 if is_negative else 1
    )


def misfit(amounts: list[Amount | None], decimal: str | None) -> int | None:
    """The place of a cell that cannot be on one scale with the rest, if there is one.

    None stands for a cell that is stored as a number. Beside 48.5%, a bare 0.3 could be 0.3% or
    30%, but a bare number beside a currency is taken to be in it.
    """
    marks, unit = set(decimal or ".,"), ""
    has_bare = any(each is None or (not each.unit and each.digits.strip("0.,")) for each in amounts)
    for place, each in enumerate(amounts):
        if each is None:
            continue
        marks &= marks_of(each.digits)
        unit = unit or each.unit
        if not marks or each.unit not in ("", unit) or (each.unit == "%" and has_bare):
            return place
    return None


def decimal_mark(amounts: list[Amount], decimal: str | None) -> tuple[str, Amount | None]:
    """The decimal mark of a column, and a cell that leaves it in doubt, if one does."""
    marks = set(decimal or ".,").intersection(*(marks_of(each.digits) for each in amounts))
    marked = next((each for each in amounts if set(each.digits) & set(".,")), None)
    if len(marks) == 1 or marked is None:
        return max(marks), None
    # Every mark has three digits after it, as in 1.234 and 1,234.
    unit = max(each.unit for each in amounts)
    if unit == "%":
        return ("," if "," in marked.digits else "."), None
    if "," in marked.digits:
        return ".", None if unit else marked
    if unit:
        return ("." if unit == "$" else ","), marked
    return ".", marked if any("." not in each.digits for each in amounts) else None
