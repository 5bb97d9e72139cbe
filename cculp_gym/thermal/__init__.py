"""The thermal simulator and everything priced with it."""
