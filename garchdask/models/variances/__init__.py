"""Variance equations, one to a file."""
