"""Reading a table of real numbers from whatever holds it. No data frame library is imported."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ..core.arrays import Floats
from ..core.dask.spread import chosen_client
from ..core.memory import require_memory
from .labels import shown

#: NumPy's kinds for booleans, signed and unsigned integers, and floats.
_REAL_KINDS = "biuf"


class CheckedArray(NamedTuple):
    """A checked copy of a user's numbers, and what was learned while reading them."""

    #: A new, C-ordered, finite vector or matrix of float32 or float64.
    values: Floats
    #: The least and the greatest of the values and 0.
    bounds: tuple[float, float]
    #: A mapping's keys or a pandas index, if there is one.
    index: Any
    #: The name of each column, if they have names.
    columns: list[Any] | None

    @property
    def magnitude(self) -> float:
        """The largest absolute value."""
        return max(-self.bounds[0], self.bounds[1])


class _Source(NamedTuple):
    """How an error names an argument, and a place in it."""

    name: str
    index: Any = None
    columns: list[Any] | None = None

    def at(self, row: int, column: int | None = None) -> str:
        """Returns words such as "row 3 ('oak'), column 'height' of points"."""
        place = f"row {row}"
        if self.index is not None and shown(self.index[row]) != str(row):
            place += f" ({shown(self.index[row])})"
        if self.columns is not None:
            place += f", column {shown(self.columns[column or 0])}"
        elif column is not None:
            place += f", column {column}"
        return f"{place} of {self.name}"


def read_table(data: Any, name: str) -> CheckedArray:
    """Returns a checked copy of `data`. Errors call it by the argument's `name`."""
    if _has(data, "__dask_graph__"):
        data = _computed(data, name)
    source = _Source(name, data.index if _has(data, "iloc") else None)
    if isinstance(data, Mapping) and not sp.issparse(data):  # a DOK matrix is a dict too
        source = source._replace(index=list(data))
        data = list(data.values())

    columns = _column_names(data)
    if sp.issparse(data):
        values = _made_dense(data, source)
    elif columns is not None:
        values, source = _from_frame(data, columns, source)
    else:
        values = _copied(_real_array(data, source), name)

    # The extremes are NaN or infinite if any value is, and need no temporary array.
    bounds = float(values.min(initial=0)), float(values.max(initial=0))
    if not np.isfinite(bounds).all():
        place = _first(~np.isfinite(values))
        fault = "missing (NaN)" if np.isnan(values[place]) else "infinite"
        raise ValueError(f"{source.at(*place)} is {fault}; drop that row or fill in the value")
    return CheckedArray(values, bounds, source.index, source.columns)


def _has(data: object, attribute: str) -> bool:
    # This asks the class, because pandas offers each column and each label as an attribute.
    return hasattr(type(data), attribute)


def _computed(collection: Any, name: str) -> Any:
    """Returns the values of a Dask array or frame, gathered in this process."""
    size = getattr(collection, "nbytes", None)  # NaN after a filter, and lazy for a series
    if isinstance(size, numbers.Integral):
        advice = "The client and each worker hold all of it. Use fewer rows or columns, or float32."
        require_memory(2 * int(size), f"Gathering and copying the {name}", advice)
    return collection.compute(scheduler=chosen_client())


def _first(marks: NDArray[np.bool_]) -> tuple[int, ...]:
    """Returns the index of the first true entry."""
    return tuple(map(int, np.unravel_index(np.argmax(marks), marks.shape)))


def _precision(*dtypes: np.dtype[Any]) -> np.dtype[Any]:
    """Returns float32 if that holds all `dtypes` exactly, as it does int8, and else float64."""
    is_single = all(np.can_cast(dtype, np.float32) for dtype in dtypes)
    return np.dtype(np.float32 if is_single else np.float64)


def _copied(values: NDArray[Any], name: str) -> Floats:
    """Returns a C-ordered copy in floating point, after a check that it fits in memory."""
    dtype = _precision(values.dtype)
    advice = "Use fewer rows or columns, or float32."
    require_memory(values.size * dtype.itemsize, f"A copy of the {name}", advice)
    with np.errstate(all="ignore"):  # a long double may overflow, and is then found infinite
        return np.array(values, dtype=dtype, order="C")


def _made_dense(matrix: Any, source: _Source) -> Floats:
    """Returns a dense copy of a sparse matrix, after a check that it fits in memory."""
    if matrix.dtype.kind not in _REAL_KINDS:
        raise _complex_error(source.name)
    dtype = _precision(matrix.dtype)
    require_memory(
        np.prod(matrix.shape, dtype=float) * dtype.itemsize,
        f"A dense copy of the sparse {source.name}, of shape {matrix.shape},",
        "Reduce the number of columns first, for example with scikit-learn's TruncatedSVD.",
    )
    return matrix.astype(dtype).toarray(order="C")


def _column_names(data: Any) -> list[Any] | None:
    """Returns the columns of a structured array, an Arrow table or a data frame, or else None."""
    if isinstance(data, np.ndarray):
        return None if data.dtype.names is None else list(data.dtype.names)
    if _has(data, "collect") and not _has(data, "__len__"):
        raise TypeError("a lazy frame holds no values yet; pass frame.collect()")
    if _has(data, "column_names"):
        return list(data.column_names)
    return list(data.columns) if _has(data, "columns") else None


def _from_frame(frame: Any, names: list[Any], source: _Source) -> tuple[Floats, _Source]:
    """Returns a frame's values, and `source` with a column's name for each coordinate."""
    dtypes = getattr(frame, "dtypes", [None])
    if all(isinstance(dtype, np.dtype) and dtype.kind in _REAL_KINDS for dtype in dtypes):
        values = np.asarray(frame, dtype=_precision(*dtypes))
        return _copied(values, source.name), source._replace(columns=names)

    blocks = []
    columns = []
    for position, name in enumerate(names):
        column = frame.iloc[:, position] if _has(frame, "iloc") else frame[name]
        block = _real_array(column, source._replace(name=f"column {shown(name)} of {source.name}"))
        # A column of vectors, such as embeddings, gives several coordinates.
        blocks.append(block if block.ndim == 2 else block[:, None])
        columns += [name] * blocks[-1].shape[1]
    dtype = _precision(*(block.dtype for block in blocks))
    values = np.empty((len(frame), len(columns)), dtype)
    return np.concatenate(blocks, axis=1, out=values), source._replace(columns=columns)


def _real_array(data: Any, source: _Source) -> NDArray[Any]:
    """Returns `data` as a vector or a matrix of some real dtype. The two may share memory."""
    values = _as_array(data, source)
    if values.ndim > 2:
        raise ValueError(
            f"{source.name} has shape {values.shape}; give one row for each point, "
            "for example with array.reshape(len(array), -1)"
        )
    if np.ma.is_masked(values):
        place = _first(np.ma.getmaskarray(values))
        raise ValueError(f"{source.at(*place)} is masked; drop that row or fill in the value")
    if values.dtype.kind in _REAL_KINDS:
        return np.asarray(values)
    if values.dtype.kind == "c":
        raise _complex_error(source.name)
    if values.dtype.kind in "Mm":
        raise TypeError(
            f"{source.name} holds dates or durations; drop them, or convert them to numbers "
            "in a unit of your choice"
        )
    # One string in a list makes NumPy turn all its numbers into strings, so look at the originals.
    entries = np.array(data, dtype=object) if isinstance(data, Sequence) else values
    if entries.ndim == 1 and entries.size and _width(entries[0]) is not None:
        return _real_array(list(entries), source)
    return _from_objects(entries, source)


def _as_array(data: Any, source: _Source) -> NDArray[Any]:
    """Returns `data` as an array of any dtype, with at least one axis. It keeps a mask."""
    if isinstance(data, nx.Graph):
        raise TypeError(
            f"{source.name} must be coordinates, not a graph; for the positions of its nodes, "
            'pass nx.get_node_attributes(G, "pos")'
        )
    is_array = hasattr(data, "__array__") or hasattr(data, "__array_interface__")
    if isinstance(data, Iterable) and not (isinstance(data, Sequence) or is_array):
        data = list(data)
    is_masked = isinstance(data, list) and data and isinstance(data[0], np.ma.MaskedArray)
    try:
        values = np.ma.array(data) if is_masked else np.asanyarray(data)
    except ValueError as error:
        raise _ragged_error(data, source) from error
    if values.ndim == 0:
        raise TypeError(
            f"{source.name} must be an array, a list, a data frame or a mapping of numbers; "
            f"got {shown(data)}"
        )
    return values


def unreal_types(entries: Iterable[Any]) -> set[type]:
    """Returns the types among `entries` that are not real numbers."""
    real = numbers.Real | Decimal | np.bool_
    return {kind for kind in set(map(type, entries)) if not issubclass(kind, real)}


def _from_objects(entries: NDArray[Any], source: _Source) -> Floats:
    """Returns an array of objects as float64, or raises at the first that is no real number."""
    foreign = unreal_types(entries.flat)
    if not foreign:
        try:
            return entries.astype(np.float64)
        except OverflowError:
            raise ValueError(f"{source.name} holds a number above 1e308; rescale it") from None
    position = next(i for i, entry in enumerate(entries.flat) if type(entry) in foreign)
    entry = entries.flat[position]
    place = source.at(*map(int, np.unravel_index(position, entries.shape)))
    if entry is None or type(entry).__name__ in ("NAType", "NaTType"):
        raise ValueError(f"{place} is missing; drop that row or fill in the value")
    if isinstance(entry, numbers.Complex):
        raise _complex_error(place)
    fault = "the text" if isinstance(entry, str | bytes) else "the value"
    raise TypeError(
        f"{place} holds {fault} {shown(entry)}, not a number; drop that column, or convert it"
    )


def _width(row: Any) -> int | None:
    """Returns the number of coordinates in `row`, or None if it is one value."""
    is_vector = isinstance(row, list | tuple) or getattr(row, "ndim", 0) > 0
    return len(row) if is_vector else None


def _ragged_error(rows: Iterable[Any], source: _Source) -> ValueError:
    """Returns an error that names the first row whose length differs from that of row 0."""
    widths = [_width(row) for row in rows]
    odd = next((row for row, width in enumerate(widths) if width != widths[0]), None)
    if odd is None:
        return ValueError(f"{source.name} is ragged; make each coordinate a single number")
    return ValueError(
        f"{source.at(odd)} has {_described(widths[odd])}, but row 0 has {_described(widths[0])}; "
        "ragged rows need the same number of coordinates in each"
    )


def _described(width: int | None) -> str:
    return "no length" if width is None else f"length {width}"


def _complex_error(subject: str) -> TypeError:
    return TypeError(
        f"{subject} is complex; give the real and imaginary parts as separate columns, "
        "for example with np.column_stack([z.real, z.imag])"
    )
