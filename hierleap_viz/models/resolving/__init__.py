"""From the parts as they are written to rates, starts and events in cells, molecules and seconds."""
