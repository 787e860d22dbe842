"""Plan a study, find the blocks that its store lacks, have the engine compute them, and commit them."""
