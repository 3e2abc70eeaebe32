"""Who is a complier: models of the strata, from which the loop imputes receipt."""
