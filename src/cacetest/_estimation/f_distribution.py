"""The F distribution, to which large-sample tests are referred."""

import math

_MOST_TERMS = 10_000
_TINY = 1e-300


def f_tail(value: float, numerator_df: float, denominator_df: float) -> float:
    """The chance that an F variable exceeds `value`."""
    if value <= 0:
        return 1.0
    a, b, odds = denominator_df / 2, numerator_df / 2, value * numerator_df / denominator_df
    x, rest = 1 / (1 + odds), odds / (1 + odds)
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    front = math.exp(b * math.log(rest) - a * math.log1p(odds) - log_beta)
    if x < (a + 1) / (a + b + 2):
        return front / (a * _fraction(x, a, b))
    return 1 - front / (b * _fraction(rest, b, a))


def _fraction(x: float, a: float, b: float) -> float:
    """The continued fraction of the incomplete beta function (DLMF 8.17.22), by Lentz's method."""
    value, upper, lower = 1.0, 1.0, 0.0
    for place in range(1, _MOST_TERMS):
        m, is_odd = divmod(place, 2)
        top = -(a + m) * (a + b + m) if is_odd else m * (b - m)
        term = top * x / ((a + place - 1) * (a + place))
        upper, lower = (1 + term / upper) or _TINY, 1 / ((1 + term * lower) or _TINY)
        value *= upper * lower
        if is_odd and abs(upper * lower - 1) < 1e-15:
            break
    return value
