"""The drawings behind `plot`. Importing any of them imports matplotlib, which is slow."""
