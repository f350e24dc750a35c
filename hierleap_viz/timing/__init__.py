"""Timing methods fairly against each other, for the page, the tuner and the benchmarks."""
