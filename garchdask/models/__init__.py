"""A model is a variance equation, a shock distribution and a mean equation. Arrays only."""
