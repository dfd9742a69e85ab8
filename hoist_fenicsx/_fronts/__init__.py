"""Front facets, their speeds, and the motion of all nodes."""
