"""An exact method for few molecules a cell: candidates are dealt to molecules and thinned, with no sums to keep.

`spans.py` is the main loop. Its stages, in order: `lists`, `bounds`, `candidates`, `firing`; and `stepping` for a
state in which the candidates fire nothing. `work.py` defines the terms.
"""
