"""The loops around every method: to a time, through a model's events, and over the runs of an ensemble."""
