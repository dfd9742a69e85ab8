"""Curved walls for a mesh whose facets are straight, from its vertices alone."""
