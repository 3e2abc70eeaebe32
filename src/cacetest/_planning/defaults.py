"""The defaults that the planning functions and `cacetest power` share."""

ALPHA = 0.05
ALTERNATIVE = "two-sided"
N_REPLICATIONS = 1_000
REJECTS = "any"  # the event that a curve or a search follows
TARGET = 0.8  # the power that a search aims for
PROCEDURE = "cace"  # the one that a search uses
