"""One tolerant reader for tables in any form. It knows nothing of markets."""
