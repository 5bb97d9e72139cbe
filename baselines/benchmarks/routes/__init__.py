"""The benchmarks of routing and of replanning."""
