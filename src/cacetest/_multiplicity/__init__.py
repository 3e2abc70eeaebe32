"""From draws to nominal p-values, and from those to adjusted ones."""
