"""Timing methods fairly against each other, for the benchmarks and the Race tab."""
