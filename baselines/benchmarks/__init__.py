"""Benchmarks. Run each in the folder above, as in `python -m benchmarks.speed`."""
