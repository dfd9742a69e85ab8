"""Steps in time on a fixed topology."""
