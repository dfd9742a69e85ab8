"""Waves in one dimension."""
