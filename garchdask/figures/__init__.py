"""Each figure, drawn from a table. The report and the methods of `plot` both come here."""
