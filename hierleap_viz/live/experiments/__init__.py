"""Longer work that the worker does in steps, while the run holds still."""
