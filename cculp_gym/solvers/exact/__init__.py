"""The parts of the `milp` solver; docs/solvers.md explains how they fit together."""
