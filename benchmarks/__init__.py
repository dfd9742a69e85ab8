"""Speed and accuracy, measured beside PyClaw. Run `python -m benchmarks --help`."""
