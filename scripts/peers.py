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


def rbf(source: Path) -> None:
    """Least squares with 10,000 Halton centres, Wendland's 3,1 function of radius 100, and a plane."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve
    from scipy.spatial import KDTree
    from scipy.stats import qmc

    points = laspy.read(source).xyz
    places = points[:, :2] - points[:, :2].min(axis=0)
    centres = qmc.Halton(2, scramble=False).random(10_001)[1:] * places.max(axis=0)
    design = KDTree(places).sparse_distance_matrix(KDTree(centres), 100, output_type="coo_matrix").tocsr()
    design.data = (1 - design.data / 100) ** 4 * (4 * design.data / 100 + 1)
    design = sparse.hstack([design, np.c_[np.ones(len(places)), places / places.max() - 0.5]], format="csr")
    spsolve((design.T @ design).tocsc(), design.T @ points[:, 2], permc_spec="MMD_AT_PLUS_A")


if __name__ == "__main__":
    globals()[sys.argv[1]](*map(Path, sys.argv[2:]))
