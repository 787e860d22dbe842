"""Maximum likelihood: the objective, the optimiser and standard errors. Arrays only."""
