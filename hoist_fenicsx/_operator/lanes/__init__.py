"""Assembles a linear form with one cell or facet in each SIMD lane."""
