"""What a live run publishes, and what it keeps of its past."""
