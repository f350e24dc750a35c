"""Simulations, results, ensembles, the master equation, tuning and benchmarks."""
