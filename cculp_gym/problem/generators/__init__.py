"""Seeded instances. `env/registry.py` says which environment uses which generator."""
