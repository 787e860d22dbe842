"""From the columns that a layout finds to one table of quotes."""
