"""The verbs and the steps on a dask DataFrame. `graph.py` is the file to read first."""
