"""Checks what is given as points, and puts it in the form that the native module takes."""

import math
import os
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from terraspline._job import warn

Path: TypeAlias = str | os.PathLike[str]
Points: TypeAlias = ArrayLike | Path | Sequence[Path] | Iterator[Path]

EXPECTED = "an (n, 3) array of x, y and z, a path or a list of paths"
# How many rows are looked at to judge all of them.
SAMPLE_ROWS = 8192
# Coordinates that are rounded to this share of the point spacing show in the slopes.
COARSE_ROUNDING = 0.1


class ArrayPoints:
    """An array that the native module reads a part at a time, from its workers."""

    def __init__(self, array: NDArray[Any]) -> None:
        self.array, self.count = array, len(array)
        # The step is odd, so that the sample does not keep to a few columns of a grid.
        self.sample = as_floats(array[:: 1 + 2 * (self.count // SAMPLE_ROWS)]).tolist()

    def rows(self, first: int, end: int) -> NDArray[np.float64]:
        return as_floats(self.array[first:end])


def optional_path(path: Path | None) -> str | None:
    return None if path is None else os.fspath(path)


def native_points(points: object, name: str = "points") -> list[str] | ArrayPoints:
    if isinstance(points, str | bytes | os.PathLike):
        return [os.fsdecode(points)]
    if isinstance(points, Iterator):
        points = list(points)
    if isinstance(points, list | tuple) and all(isinstance(item, str | os.PathLike) for item in points):
        if not points:
            raise ValueError(f"`{name}` is empty; it must be {EXPECTED}")
        return [os.fspath(path) for path in points]
    check_column_order(points, name)
    array = as_numbers(points, name, EXPECTED)
    if array.ndim == 0:
        raise TypeError(f"`{name}` must be {EXPECTED}, not {type(points).__name__}")
    if array.ndim != 2 or array.shape[1] != 3:
        is_transposed = array.ndim == 2 and len(array) == 3
        advice = "; np.column_stack((x, y, z)) joins three columns" if is_transposed else ""
        raise ValueError(f"`{name}` must have the shape (n, 3), not {array.shape}{advice}")
    given = ArrayPoints(array)
    warn_of_rounding(given, name)
    return given


def as_numbers(values: object, name: str, expected: str) -> NDArray[Any]:
    """An array of real numbers, which keeps its type and its mask."""
    try:
        array = values if isinstance(values, np.ma.MaskedArray) else np.asarray(values)
    except ValueError as error:
        raise ValueError(f"`{name}` must be {expected}: {error}") from None
    if array.dtype.names:
        fields = ", ".join(array.dtype.names[:5])
        raise TypeError(
            f"`{name}` must be {expected}, and has fields ({fields}); use np.column_stack on them"
        )
    if array.dtype.kind not in "fiu":
        kind = f"an array of {array.dtype}" if isinstance(values, np.ndarray) else type(values).__name__
        raise TypeError(f"`{name}` must be {expected}, not {kind}")
    return array


def as_floats(array: NDArray[Any]) -> NDArray[np.float64]:
    """With NaN for what is masked. It is no copy if the array is of aligned float64 already."""
    if isinstance(array, np.ma.MaskedArray):
        array = np.ma.filled(array.astype(np.float64), np.nan)
    return np.require(array, np.float64, ["ALIGNED"])


def check_column_order(table: object, name: str) -> None:
    """A data frame is read by position, which must not go against the names of its columns."""
    names = [str(column).lower() for column in getattr(table, "columns", [])]
    is_north_first = len(names) == 3 and (names[0] == "y" or names[0].startswith(("lat", "north")))
    if is_north_first or (sorted(names) == ["x", "y", "z"] and names != sorted(names)):
        raise ValueError(f"`{name}` has the columns {', '.join(names)}; put them in the order x, y, z")


def warn_of_rounding(points: ArrayPoints, name: str) -> None:
    """A float32 holds a UTM northing only to a quarter or a half of a metre."""
    kind = points.array.dtype
    if kind.kind != "f" or kind.itemsize >= 8:
        return
    places = [(x, y) for x, y, _ in points.sample if math.isfinite(x + y)]
    if not places:
        return
    # Quartiles, so that a stray does not count. They span half of each side.
    low, middle, high = np.quantile(places, [0.25, 0.5, 0.75], axis=0)
    step = float(np.spacing(np.abs(middle).max().astype(kind)))
    if step > COARSE_ROUNDING * np.sqrt(4 * np.prod(high - low) / points.count) > 0:
        warn(
            f"`{name}` is {kind.name}, which rounds these x and y to steps of {step:g}; keep them as float64"
        )
