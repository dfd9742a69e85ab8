"""Reads gmsh's files and scripts."""
