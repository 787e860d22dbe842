"""Find the blocks of a plan that a store lacks, have the engine compute them, and commit them."""
