"""What a user opens: the results of a study or of an index, with their tables and plots."""
