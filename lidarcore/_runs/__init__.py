"""Long runs: their parts, resuming, and Dask."""
