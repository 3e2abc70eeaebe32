"""The defaults that the planning functions and `cacetest power` share."""

from cacetest._analyze import DEFAULTS

# A trial is planned for the analysis that it would get by default.
ALPHA: float = DEFAULTS["alpha"]
ALTERNATIVE: str = DEFAULTS["alternative"]
PROCEDURE: str = DEFAULTS["statistic"]  # the one that a search uses

N_REPLICATIONS = 1_000
REJECTS = "any"  # the event that a curve or a search follows
TARGET = 0.8  # the power that a search aims for
