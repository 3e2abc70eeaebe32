"""Saved results: their JSON form, and running them again. docs/saving.md states the format."""
