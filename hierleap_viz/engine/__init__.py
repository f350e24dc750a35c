"""Arrays in, arrays out: the simulation methods, in NumPy and Numba."""
