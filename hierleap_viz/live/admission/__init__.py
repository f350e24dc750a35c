"""What visitors may ask of a server, and whose turn it is."""
