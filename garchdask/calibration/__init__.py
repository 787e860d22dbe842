"""Models that learn from option prices: from quotes to a solution, and from solutions to a forecast."""
