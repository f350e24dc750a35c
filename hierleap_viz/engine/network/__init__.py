"""A model as arrays, and its propensities in a cell."""
