"""The program's commands as functions."""

from __future__ import annotations

import numbers
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import NDArray

from terraspline._errors import UsageError
from terraspline._job import Job
from terraspline._keywords import as_text, refuse, with_keywords_of
from terraspline._model import Model
from terraspline._points import Path, Points, native_points, optional_path
from terraspline._raster import Raster
from terraspline._wording import parsed_report

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from terraspline._options import (
        ClassifyOptions,
        CleanOptions,
        FitOptions,
        GridOptions,
        InfoOptions,
        ValidateOptions,
    )


@with_keywords_of("grid")
def grid(points: Points, output: Path | None = None, **options: Unpack[GridOptions]) -> Raster:
    """Fits a surface to the points, and returns its raster.

    `points` is an (n, 3) array of x, y and z, a path, or a list of paths. `output` also writes the raster
    as a Cloud-Optimized GeoTIFF. Without that it must fit in `memory`; with it, it may be of any size.
    """
    job, given, path = Job("grid", options), native_points(points), optional_path(output)
    if path is None:
        refuse(options, ["tile_size"], "without `output=`")
    return Raster(job.run(lambda native: native.grid(given, path)), job.resources)


@with_keywords_of("fit")
def fit(points: Points, output: Path | None = None, **options: Unpack[FitOptions]) -> Model:
    """Fits a surface to the points, and returns it as a model.

    `points` is an (n, 3) array of x, y and z, a path, or a list of paths. `output` also saves the model.
    """
    return Model(points, output, **options)


@overload
def classify(
    points: Points, output: None = None, **options: Unpack[ClassifyOptions]
) -> NDArray[np.uint8]: ...
@overload
def classify(points: Points, output: Path, **options: Unpack[ClassifyOptions]) -> dict[str, Any]: ...
@with_keywords_of("classify")
def classify(
    points: Points, output: Path | None = None, **options: Unpack[ClassifyOptions]
) -> NDArray[np.uint8] | dict[str, Any]:
    """Finds the ground, and returns a LAS class for each point: 2 for ground, 7 for low noise, or 1.

    `points` is an (n, 3) array of x, y and z, a path, or a list of paths. Rows with a NaN and strays are 1.
    Points of a file that have another class, such as water or building, keep it.

    With `output`, it writes a copy of the files with the new classes, and returns the report instead.
    """
    job, given = Job("classify", options), native_points(points)
    if output is None:
        refuse(options, ["heights", "preview", "report"], "without `output=`")
        return job.run(lambda native: native.classes(given, given))
    if not isinstance(given, list):
        raise UsageError("`output=` copies files; for an array, points[classify(points) == 2] is the ground")
    return parsed_report(job.run(lambda native: native.classify(given, os.fspath(output))))


@overload
def clean(points: Points, output: None = None, **options: Unpack[CleanOptions]) -> NDArray[np.bool_]: ...
@overload
def clean(points: Points, output: Path, **options: Unpack[CleanOptions]) -> dict[str, Any]: ...
@with_keywords_of("clean")
def clean(
    points: Points, output: Path | None = None, **options: Unpack[CleanOptions]
) -> NDArray[np.bool_] | dict[str, Any]:
    """Finds the outliers, and returns True for each, in the order of the points.

    `points` is an (n, 3) array of x, y and z, a path, or a list of paths. Rows with a NaN, strays and
    points of other classes are not judged, and are False.

    With `output`, it writes a copy of the files with their outliers marked, and returns the report instead.
    """
    job, given = Job("clean", options), native_points(points)
    if output is None:
        refuse(options, ["drop", "rejected", "preview", "report"], "without `output=`")
        return job.run(lambda native: native.outliers(given))
    if not isinstance(given, list):
        raise UsageError(
            "`output=` copies files; for an array, points[~clean(points)] are the points to keep"
        )
    return parsed_report(job.run(lambda native: native.clean(given, os.fspath(output))))


@with_keywords_of("validate")
def validate(
    points: Points,
    *,
    method: str | Sequence[str] | None = None,
    holdout: float = 0.1,
    folds: int = 1,
    seed: int = 0,
    checkpoints: Points | None = None,
    **options: Unpack[ValidateOptions],
) -> dict[str, Any]:
    """Measures the error of each `method`, and of a TIN, at points that they have not seen.

    Those are a share `holdout` of the points, which `seed` picks, or else the `checkpoints`. Several
    `folds` withhold other points in turn, and pool the errors. Both kinds of points are an (n, 3) array, a
    path, or a list of paths. The result is the program's JSON, as a dict.
    """
    job, given = Job("validate", options), native_points(points)
    for name, number, least in [("folds", folds, 1), ("seed", seed, 0)]:
        if not isinstance(number, numbers.Integral) or not least <= int(number) < 2**64:
            raise UsageError(f"`{name}` must be a whole number of {least} or more")
    methods = [] if method is None else as_text("method", method).replace(",", " ").split()
    checked = None if checkpoints is None else native_points(checkpoints, "checkpoints")
    split = (holdout, folds, seed)
    return parsed_report(job.run(lambda native: native.validate(given, methods, split, checked)))


@with_keywords_of("info")
def info(points: Points, **options: Unpack[InfoOptions]) -> dict[str, Any]:
    """Says what an array, some files or a model really hold, with the fields of `terraspline info --json`."""
    job, given = Job("info", options), native_points(points)
    return parsed_report(job.run(lambda native: native.info(given)))
