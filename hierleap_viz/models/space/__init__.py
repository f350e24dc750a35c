"""The grid of cells, and membranes and pictures on it. Knows nothing of species or reactions."""
