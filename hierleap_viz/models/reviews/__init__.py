"""Warnings: what is legal in a model, and runs as written, but is often a mistake."""
