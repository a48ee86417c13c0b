"""Running the heavy passes on a Dask cluster. Only `spread.py` loads without Dask."""

from typing import NamedTuple


class Job(NamedTuple):
    """What `spread` must know of a pass, beside its function and its units."""

    #: The label of its progress bar.
    title: str
    #: Holds, at any depth, the arrays that never change: the points and their index. Each of those
    #: goes to a worker once, and stays while it lives here.
    lasting: object
    #: A rough guess of the processor time of all the units.
    seconds: float
    #: Whether the units multiply matrices.
    blas: bool = False
