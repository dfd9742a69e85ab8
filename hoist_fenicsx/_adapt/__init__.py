"""Changes of the fronts and the mesh between steps."""
