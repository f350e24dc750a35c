"""Letting a class follow one page's run."""
