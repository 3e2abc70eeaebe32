"""Run numbered tasks on threads, processes or an executor, and show their progress."""
