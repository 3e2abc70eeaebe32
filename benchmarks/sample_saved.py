"""How many units does each test need for 80% power, in a synthetic trial with 30% compliers?"""

import sys

import cacetest
from cacetest.simulation import Outcome, Trial

# Treatment adds half a standard deviation, and never-takers lie two above the compliers.
trial = Trial(1000, outcomes=Outcome.normal(effect=0.5, never_takers=2), compliance=0.3)
replications = int(sys.argv[1]) if sys.argv[1:] else 1000
for procedure in ("itt", "adaptive"):
    found = cacetest.sample_size(trial, procedure=procedure, n_replications=replications, rng=1)
    print(f"{procedure}: {found}\n")
