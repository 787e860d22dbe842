"""The steps from files to results. Each is a pure function with a declaration, and knows no Dask."""
