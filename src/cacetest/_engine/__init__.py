"""The null distribution: prepare, draw, adjust, and invert. Start at `family.py`."""
