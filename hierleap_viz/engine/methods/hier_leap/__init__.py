"""HiER-leap (Orendorff and Mjolsness, 2012), with the three corrections that make it exact.

`leap.py` is the main loop. Its stages, in order: `bounds`, `coarse`, `drawing`, `components`, `fine`, `applying`.
`laws` and `differences` give `bounds` the slopes of what is not mass action. Blocks are of cells or of reactions:
`blocks` makes the same tables of both, and `sites` has the few steps that differ.
The kernels draw a *term* of a cell, and then the side by which a hop leaves. Together those make a channel.
docs/how-it-works/hier-leap.md defines the terms.
"""
