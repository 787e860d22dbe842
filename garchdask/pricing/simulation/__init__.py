"""Prices by Monte Carlo. `monte_carlo.py` joins a sampler's draws, a model's paths and the payoffs."""
