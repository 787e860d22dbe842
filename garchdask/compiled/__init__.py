"""What every numba kernel shares: compiler options, the cache, and elementary functions."""
