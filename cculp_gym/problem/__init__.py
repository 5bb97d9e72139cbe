"""Instances, plans, the feasibility checker and the generators."""
