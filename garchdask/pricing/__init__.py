"""Option prices from a model: closed forms and simulation. Arrays only."""
