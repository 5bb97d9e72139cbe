"""The network that reads an observation in ratios, and so is blind to sizes, units and order."""
