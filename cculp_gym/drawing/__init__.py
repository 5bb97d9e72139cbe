"""Pictures of a load and of its temperatures."""
