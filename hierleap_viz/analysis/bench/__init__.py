"""Benchmarks: interleaved, warm, and reported as medians beside their baselines and targets."""

from hierleap_viz.analysis.bench.growth import scaling

__all__ = ["scaling"]
