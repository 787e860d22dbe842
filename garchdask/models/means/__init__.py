"""Mean equations, one to a file."""
