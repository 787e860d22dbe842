"""Shock distributions, one to a file. Each has mean zero and variance one."""
