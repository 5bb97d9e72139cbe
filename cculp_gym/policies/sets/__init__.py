"""The network of agents/ppo.py, which reads an observation as sets of rows."""
