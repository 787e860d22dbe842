"""Look for what is suspect in data that could be read."""
