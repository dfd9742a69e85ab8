"""Independent truths for the tests, demos and benchmarks. Not part of the installed library."""
