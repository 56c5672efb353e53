"""The peers that are Python libraries, as commands for the benchmark to time."""

import sys
from pathlib import Path

import laspy
import numpy as np


def decode(source: Path) -> None:
    with laspy.open(source, laz_backend=laspy.LazBackend.LazrsParallel) as reader:
        for _ in reader.chunk_iterator(1_000_000):
            pass


def tin(source: Path, output: Path) -> None:
    """Linear interpolation on the Delaunay triangulation, at 1 m."""
    import rasterio
    import startinpy

    points = laspy.read(source).xyz
    triangulation = startinpy.DT()
    triangulation.insert(points)
    (west, south), (east, north) = np.floor(points.min(axis=0)[:2]), np.ceil(points.max(axis=0)[:2])
    x, y = np.meshgrid(np.arange(west, east) + 0.5, np.arange(north, south, -1) - 0.5)
    heights = triangulation.interpolate({"method": "TIN"}, np.c_[x.ravel(), y.ravel()]).reshape(x.shape)
    shape = {"width": x.shape[1], "height": x.shape[0], "count": 1, "dtype": "float32"}
    with rasterio.open(output, "w", transform=rasterio.Affine(1, 0, west, 0, -1, north), **shape) as raster:
        raster.write(heights.astype(np.float32), 1)


if __name__ == "__main__":
    globals()[sys.argv[1]](*map(Path, sys.argv[2:]))
