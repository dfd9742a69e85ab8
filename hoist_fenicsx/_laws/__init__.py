"""Conservation laws: pointwise UFL in physical space."""
