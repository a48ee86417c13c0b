"""What every layer shares: threads, random generators, settings, tolerances and errors.

`threads.run` is the parallel map, and `dask.spread.spread` is the same for work that may go to a
cluster. Both take a list of *units*, which are independent jobs of up to about 0.1 s. `shared`
holds the state that threads may share, `blas` limits BLAS's own threads, and `progress` draws bars.
"""
