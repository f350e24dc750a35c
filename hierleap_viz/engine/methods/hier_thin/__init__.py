"""The thinned leap: HiER-leap's blocks, bounds and early acceptance, rejecting single events in place of whole leaps.

`window.py` is the main loop. Its stages, in order: `proposing`, `bounding`, `closing`, `settling`, `applying`;
and `stepping` for a window that runs away. docs/how-it-works/thinned-leap.md defines the terms.
"""
