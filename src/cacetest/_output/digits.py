"""Numbers as people read them. Everything here is ASCII, so any terminal can show it."""

import math
from collections.abc import Iterable

UNDEFINED = "n/a"


def count(n: int, noun: str = "", plural: str = "") -> str:
    """For example "1,200", "1 unit" or "1,200 units"."""
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}" if noun else f"{n:,}"


def percent(share: float) -> str:
    """One decimal, or as many as it takes not to pass for none or all."""
    if math.isnan(share):
        return UNDEFINED
    share, places = round(share, 12) + 0.0, 1
    while share not in (0, 1) and round(100 * share, places) in (0, 100):
        places += 1
    return f"{share:.{places}%}"


def decimals_for(values: Iterable[float]) -> int:
    """The decimal places that give the largest of `values` three significant digits."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    return max(0, 2 - int(f"{largest:.2e}".partition("e")[2]))


def mean_decimals(size: float, effect_decimals: int) -> int:
    """Those of the effect, but for no more than six digits in all, and no fewer than three."""
    needed = decimals_for([size])
    return max(needed, min(effect_decimals, decimals_for([size / 1000]))) if size else 0


def estimate(value: float, decimals: int) -> str:
    """Fixed point, unless that would take more than about ten characters."""
    if math.isnan(value):
        return UNDEFINED
    if decimals > 8 or abs(value) >= 1e9:
        return f"{value:.2e}" if value else "0"
    return f"{value:z,.{decimals}f}"


def bound(value: float, decimals: int) -> str:
    """A standard error or an interval's end, with up to three more decimals not to pass for 0."""
    places = (n for n in range(decimals, decimals + 4) if round(value, n))
    return estimate(value, next(places, decimals))


def p_value(p: float, alpha: float) -> str:
    """Four decimals, or as many as it takes to show neither zero nor the wrong side of `alpha`."""
    if math.isnan(p):
        return UNDEFINED
    places = max(4, decimals_for([p]) - 1)
    while (round(p, places) <= alpha) != (p <= alpha):
        places += 1
    text = f"{p:.{places}f}"
    return text[:6] + text[6:].rstrip("0")


def plain(value: float) -> str:
    """A number that the user chose, such as alpha, as they would have typed it."""
    return f"{value:.12g}"
