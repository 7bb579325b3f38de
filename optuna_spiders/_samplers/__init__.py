"""Optuna samplers: its hooks, distributions to and from vectors, and state from the trials."""
