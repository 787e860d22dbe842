"""Questions asked of a store: its rows, and pricing errors."""
