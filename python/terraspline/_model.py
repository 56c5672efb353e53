"""A fitted surface."""

from __future__ import annotations

import os
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from terraspline import _native
from terraspline._job import Job
from terraspline._keywords import refuse, with_keywords_of
from terraspline._points import Path, Points, as_floats, as_numbers, native_points, optional_path
from terraspline._raster import Raster
from terraspline._wording import parsed_report

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from terraspline._options import FitOptions, RenderOptions

# Places are sampled this many at a time, which takes about 100 MB beside the arrays.
SAMPLED_AT_ONCE = 1 << 20


class Model:
    """A smooth surface, which can be sampled anywhere and rendered at any cell size.

    `Model("site.tspl")` opens a saved one. Given points instead, it is the same as `fit`.
    Its methods use the `memory`, `threads`, `work_dir` and `quiet` that it was made with.
    """

    __module__ = "terraspline"

    @with_keywords_of("fit")
    def __init__(self, points: Points, output: Path | None = None, **options: Unpack[FitOptions]) -> None:
        job, given = Job("fit", options), native_points(points)
        self._resources = job.resources
        if isinstance(given, list) and len(given) == 1 and _native.is_model(given[0]):
            named = {**options, "output": output}
            refuse(named, named.keys() - job.resources.keys(), f"on {given[0]}, which is fitted already")
            self._native = job.run(lambda native: native.open_model(given[0]))
        else:
            self._native = job.run(lambda native: native.fit(given, optional_path(output)))
        self._report = parsed_report(self._native.report())

    @property
    def report(self) -> dict[str, Any]:
        """How it was fitted and how well, with the fields of the JSON report."""
        return self._report

    @property
    def method(self) -> str:
        """The name of the method that it was fitted with."""
        return str(self.report["method"])

    @property
    def crs(self) -> str | None:
        """The CRS as WKT, if it is known."""
        return self._native.crs()

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The west, south, east and north edges of its points, or of the `bounds` that it was fitted in."""
        return self._native.bounds()

    def sample(self, x: ArrayLike, y: ArrayLike) -> NDArray[np.float64]:
        """The height at each place, or NaN outside the surface. `x` and `y` are in its CRS, and broadcast."""
        return self._evaluate(x, y, [0])[0]

    def gradient(self, x: ArrayLike, y: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The same for dz/dx and dz/dy."""
        along_x, along_y = self._evaluate(x, y, [1, 2])
        return along_x, along_y

    @with_keywords_of("render")
    def render(self, output: Path | None = None, **options: Unpack[RenderOptions]) -> Raster:
        """Its raster, with the values that `grid` gives. `output` also writes it, as there."""
        job, path = Job("render", options, self._resources), optional_path(output)
        if path is None:
            refuse(options, ["tile_size"], "without `output=`")
        return Raster(job.run(lambda native: native.render(self._native, path)), job.resources)

    def save(self, path: Path, *, overwrite: bool = False) -> None:
        """Writes a `.tspl` file, which `Model` and the program open."""
        job = Job("fit", {"overwrite": overwrite}, self._resources)
        job.run(lambda native: native.save_model(self._native, os.fspath(path)))

    def __repr__(self) -> str:
        points, crs = self.report["points_used"], self.report["crs_name"] or "no CRS"
        return f"<Model: {self.method} of {points:,} points, {crs}>"

    def __reduce__(self) -> str:
        raise TypeError("a Model cannot be pickled; save it, and pass its path")

    def _evaluate(self, x: ArrayLike, y: ArrayLike, columns: list[int]) -> list[NDArray[np.float64]]:
        """Those `columns` of z, dz/dx and dz/dy."""
        xs, ys = np.broadcast_arrays(
            as_floats(as_numbers(x, "x", "numbers")), as_floats(as_numbers(y, "y", "numbers"))
        )
        results = np.empty((len(columns), xs.size))

        def evaluate(native: _native.Job, part: slice) -> None:
            places = np.column_stack((xs.flat[part], ys.flat[part]))
            results[:, part] = native.sample(self._native, places).reshape(-1, 3)[:, columns].T

        for first in range(0, xs.size, SAMPLED_AT_ONCE):
            Job("sample", {}, self._resources).run(
                partial(evaluate, part=slice(first, first + SAMPLED_AT_ONCE))
            )
        return [result.reshape(xs.shape)[()] for result in results]
