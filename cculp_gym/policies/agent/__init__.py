"""The trained agents: their network, their weights, and the policies that run them."""
