"""Meshes: what users bring, and the form in which the solver keeps them."""
