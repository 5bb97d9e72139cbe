"""Policies turn an observation into an action. `registry.make_policy` is the way in."""
