"""The commands that make or change a store. Each makes a plan, and builds it."""
