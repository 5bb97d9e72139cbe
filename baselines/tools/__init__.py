"""Tools that maintain the project: stored results, tuned parameters, and figures in the docs."""
