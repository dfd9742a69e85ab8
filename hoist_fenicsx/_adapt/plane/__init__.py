"""Releases fronts, and rebuilds meshes of triangles around those that stay."""
