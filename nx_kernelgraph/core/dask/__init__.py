"""Running the heavy passes on a Dask cluster. Only `spread.py` loads without Dask."""
