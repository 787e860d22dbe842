"""The functions that work on one series or one chain in memory, without a store or a cluster."""
