"""The pure JAX environment and its Gymnasium and Stable-Baselines3 shells."""
