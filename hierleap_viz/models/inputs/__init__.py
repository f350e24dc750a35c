"""Numbers, quantities, durations and labelled arrays, as files and callers give them."""
