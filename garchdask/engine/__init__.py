"""Run the jobs of any stage on Dask, and have their files written. It knows no finance."""
