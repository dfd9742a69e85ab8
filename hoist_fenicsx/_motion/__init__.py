"""How the nodes move: along fronts, along boundaries and in between."""
