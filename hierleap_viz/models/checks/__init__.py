"""Refuses a model whose units do not fit, or whose grid cannot hold its shapes."""
