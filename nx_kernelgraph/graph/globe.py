"""Places on a sphere, for metric="haversine".

The engine sees a place as a unit vector in three dimensions, and so a distance as a chord. A kernel
of the chord stays positive definite, which one of the arc does not. Users see only arcs.
"""

import numpy as np

from ..core.arrays import Floats
from ..core.errors import warn
from .tables import CheckedArray

HAVERSINE = "haversine"

# In float32, π/2 and 2π are rounded up by less than this share.
_SLACK = 1e-6
#: The largest size of each coordinate. A longitude may run from -π to π, or from 0 to 2π.
_LIMITS = {"latitude": ("π/2", np.pi / 2), "longitude": ("2π", 2 * np.pi)}


def check_places(places: Floats, name: str) -> None:
    """Raises unless each row is a latitude and a longitude in radians."""
    if places.shape[1] != len(_LIMITS):
        raise ValueError(
            f'{name} has {places.shape[1]} columns, but metric="haversine" needs two: '
            "the latitude and then the longitude, in radians"
        )
    for angles, (coordinate, (words, limit)) in zip(places.T, _LIMITS.items(), strict=True):
        beyond = np.flatnonzero(np.abs(angles) > limit * (1 + _SLACK))
        if len(beyond):
            raise ValueError(
                f"row {beyond[0]} of {name} has a {coordinate} of {angles[beyond[0]]:g}, beyond "
                f'{words}. metric="haversine" needs the latitude and then the longitude, in '
                "radians; convert degrees with np.radians"
            )


def unit_vectors(places: Floats) -> Floats:
    """Returns the read-only unit vector of each (latitude, longitude)."""
    latitudes, longitudes = places.astype(np.float64).T
    from_axis = np.cos(latitudes)
    x = from_axis * np.cos(longitudes)
    y = from_axis * np.sin(longitudes)
    vectors = np.column_stack([x, y, np.sin(latitudes)])
    vectors.flags.writeable = False
    return vectors


def on_unit_sphere(places: CheckedArray, name: str) -> CheckedArray:
    """Checks a user's places, and returns them as unit vectors."""
    check_places(places.values, name)
    return places._replace(values=unit_vectors(places.values), bounds=(-1.0, 1.0))


def bandwidth_on_globe(bandwidth: float, is_by_rule: bool) -> float:
    """Returns the arc for a chord that a rule has measured, or a user's number as it is."""
    if is_by_rule:
        return arcs_of(np.array(bandwidth)).item()
    if bandwidth > np.pi:
        warn(
            f'with metric="haversine" the bandwidth is in radians, and {bandwidth:g} is over half '
            "the way round the globe; divide kilometres by 6371, or use np.radians on degrees",
            UserWarning,
        )
    return bandwidth


def arcs_of(chords: Floats) -> Floats:
    """Returns the arc 2·arcsin(c/2) over each chord c."""
    return 2 * np.arcsin(np.minimum(chords / 2, 1))


def chords_of(arcs: Floats) -> Floats:
    """Returns the chord 2·sin(a/2) under each arc a. No arc is longer than π."""
    return 2 * np.sin(np.minimum(arcs, np.pi) / 2)
