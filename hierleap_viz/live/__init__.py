"""A simulation that runs in the background: commands go in and frames come out. Knows nothing of Panel."""
