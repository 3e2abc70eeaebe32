"""Figures of a result. Each draws on `ax`, or on a new figure, and returns the axes.

They need matplotlib, which the `plot` extra installs.
"""

from cacetest.plots._checks import balance, profiles
from cacetest.plots._effects import effects
from cacetest.plots._null import null_distribution
from cacetest.plots._outcomes import outcome_means
from cacetest.plots._p_values import p_values
from cacetest.plots._power import power_curve

__all__ = [
    "balance",
    "effects",
    "null_distribution",
    "outcome_means",
    "p_values",
    "power_curve",
    "profiles",
]
