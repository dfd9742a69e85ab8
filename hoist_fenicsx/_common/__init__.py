"""Errors, checks of arguments, reductions, timing and progress."""
