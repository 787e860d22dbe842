"""The zarr store: its schema, and how it is written, put in place and opened."""
