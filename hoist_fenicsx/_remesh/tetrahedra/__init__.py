"""Remeshing of tetrahedra."""
