"""What the life cycle of fronts needs on tetrahedra alone."""
