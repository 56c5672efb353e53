"""Heights on a grid."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from terraspline import _native
from terraspline._errors import UsageError
from terraspline._job import Job, translated_failures
from terraspline._points import Path
from terraspline._wording import parsed_report

if TYPE_CHECKING:
    import xarray


class Raster:
    """Heights at the centres of square cells, north up, from `grid` or `Model.render`.

    The arrays may be changed in place, and `save` writes them as they are then.
    """

    __module__ = "terraspline"

    def __init__(self, parts: _native._RasterParts, resources: Mapping[str, object]) -> None:
        self._parts, self._resources = parts, resources
        self._report = parsed_report(parts["report"])

    @property
    def values(self) -> NDArray[np.float32]:
        """The heights, with row 0 in the north and NaN where there is no surface."""
        return self._bands()[0]

    @property
    def layers(self) -> dict[str, NDArray[np.float32]]:
        """The same for each of the `layers` that were asked for, by its name."""
        names = self._parts["layers"]
        return dict(zip(names, self._bands()[1:], strict=True)) if names else {}

    @property
    def shape(self) -> tuple[int, int]:
        """The number of rows and of columns."""
        rows, columns = self._parts["shape"]
        return rows, columns

    @property
    def transform(self) -> tuple[float, ...]:
        """GDAL's six numbers: the west edge, the cell size, 0, the north edge, 0, and minus the cell size."""
        return tuple(self._parts["transform"])

    @property
    def crs(self) -> str | None:
        """The CRS as WKT, if it is known."""
        return self._parts["crs"]

    @property
    def report(self) -> dict[str, Any]:
        """What was done and how well, with the fields of the JSON report."""
        return self._report

    def save(self, path: Path, *, overwrite: bool = False, tile_size: int | None = None) -> None:
        """Writes a Cloud-Optimized GeoTIFF, and each layer beside it: `dem.slope.tif` for `dem.tif`.

        With `tile_size`, `path` is a folder of tiles with that many cells along a side, and `mosaic.vrt`.
        """
        options = {"layers": self._parts["layers"], "overwrite": overwrite, "tile_size": tile_size}
        bands, georeference = self._bands(), self._parts["georeference"]
        job = Job("render", options, self._resources)
        job.run(lambda native: native.save_raster(georeference, bands, os.fspath(path)))

    def to_xarray(self, layer: str | None = None) -> xarray.DataArray:
        """The heights, or one layer, with the coordinates and the CRS where rioxarray looks for them."""
        import xarray

        if layer is not None and layer not in self.layers:
            raise UsageError(f'the raster has no layer "{layer}"; ask for it with layers=["{layer}"]')
        (rows, columns), (west, cell, _, north, _, _) = self.shape, self.transform
        reference = {"GeoTransform": " ".join(map(repr, self.transform))}
        if self.crs is not None:
            reference |= {"crs_wkt": self.crs, "spatial_ref": self.crs}
        array = xarray.DataArray(
            self.values if layer is None else self.layers[layer],
            coords={
                "y": ("y", north - (np.arange(rows) + 0.5) * cell, {"axis": "Y"}),
                "x": ("x", west + (np.arange(columns) + 0.5) * cell, {"axis": "X"}),
                "spatial_ref": ((), 0, reference),
            },
            dims=("y", "x"),
            name=layer or "height",
            attrs={"_FillValue": np.float32("nan")},
        )
        array.encoding["grid_mapping"] = "spatial_ref"
        return array

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    def __repr__(self) -> str:
        (rows, columns), cell = self.shape, f"{self.transform[1]:g} {self.report['xy_unit'] or ''}".strip()
        return f"<Raster: {columns} x {rows} cells of {cell}, {self.report['crs_name'] or 'no CRS'}>"

    def _repr_png_(self) -> bytes | None:
        """The hillshade that a notebook shows."""
        if not self._parts["bands"]:
            return None
        with translated_failures():
            return _native.picture(self._parts["georeference"], self.values)

    def _bands(self) -> list[NDArray[np.float32]]:
        if not self._parts["bands"]:
            raise UsageError(
                f"the raster did not fit in `memory`, and is only in {self.report['output']}; "
                "read a window of that, for instance with rasterio"
            )
        return self._parts["bands"]
