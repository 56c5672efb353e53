"""Measures breaklines and water against analytic truth, and what many segments cost.

shapes.py              the errors at a wall, on a line with heights, and in a river
shapes.py SURVEY.las   also the time and the memory of 100,000 segments on that survey
"""

import json
import statistics
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

import laspy
import numpy as np
from common import PROGRAM, Array, measure, print_table, read_raster, succeed, write_las
from scipy.spatial import cKDTree

ORIGIN = np.array([500_000.0, 4_100_000.0, 0.0])


def write_shapes(path: Path, kind: str, shapes: Iterable[Array]) -> Path:
    """GeoJSON with a `LineString` or a `Polygon` for each array of vertices, relative to `ORIGIN`."""
    features = []
    for shape in shapes:
        vertices = (shape + ORIGIN[: shape.shape[1]]).tolist()
        coordinates = [vertices + vertices[:1]] if kind == "Polygon" else vertices
        geometry = {"type": kind, "coordinates": coordinates}
        features.append({"type": "Feature", "properties": {}, "geometry": geometry})
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def scattered(side: float, spacing: float, seed: int) -> tuple[Array, Array]:
    """One place in each square of `spacing`."""
    rng, steps = np.random.default_rng(seed), np.arange(0, side, spacing)
    x, y = (along.ravel() + spacing * rng.random(along.size) for along in np.meshgrid(steps, steps))
    return x, y


def rolling(x: Array, y: Array) -> Array:
    return np.asarray(50 + 0.03 * x - 0.02 * y + 1.5 * np.sin(x / 19) * np.cos(y / 23))


def gridded(folder: Path, points: Array, *options: object) -> tuple[Array, Array, Array]:
    """The x, y and z of each cell of 0.25 m."""
    write_las(folder / "points.las", points + ORIGIN)
    succeed("grid", folder / "points.las", "-o", folder / "dem.tif", "--cell", 0.25, "--overwrite", *options)
    xs, ys, z = read_raster(folder / "dem.tif")
    x, y = np.meshgrid(xs - ORIGIN[0], ys - ORIGIN[1])
    return x, y, z


def wall(folder: Path, noise: float, seed: int = 0) -> list[float]:
    """The largest error from one cell to 3 m beside a curved 3 m wall: with its line, and without."""

    def beyond(x: Array, y: Array) -> Array:
        return np.asarray((y - 100 - 25 * np.sin(x / 22)) / np.hypot(1, 25 / 22 * np.cos(x / 22)))

    x, y = scattered(200, 1.5, seed)
    z = rolling(x, y) + 3 * (beyond(x, y) > 0) + np.random.default_rng(seed).normal(0, noise, x.size)
    along = np.linspace(0, 201, 400)
    line = write_shapes(folder / "wall.geojson", "LineString", [np.c_[along, 100 + 25 * np.sin(along / 22)]])
    errors = []
    for options in (["--breaklines", line], []):
        u, v, found = gridded(folder, np.c_[x, y, z], *options)
        beside = (np.abs(beyond(u, v)) >= 0.25) & (np.abs(beyond(u, v)) < 3) & (np.abs(u - 100) < 98)
        errors.append(float(np.abs(found - rolling(u, v) - 3 * (beyond(u, v) > 0))[beside].max()))
    return errors


def ditch(folder: Path, noise: float) -> float:
    """The largest error on a zigzag line with heights, up to 1 m under the points."""
    x, y = scattered(200, 1.5, 1)
    u, v = np.linspace(10, 190, 61), 100 + 4 * np.cos(np.pi * np.arange(61))
    line = np.c_[u, v, rolling(u, v) - np.random.default_rng(1).random(61)]
    points = np.c_[x, y, rolling(x, y) + np.random.default_rng(2).normal(0, noise, x.size)]
    write_las(folder / "points.las", points + ORIGIN)
    lines, model = write_shapes(folder / "ditch.geojson", "LineString", [line]), folder / "model.tspl"
    succeed("fit", folder / "points.las", "-o", model, "--breaklines", lines, "--overwrite")
    on_line = np.concatenate([line[:-1] + share * np.diff(line, axis=0) for share in np.arange(0, 1, 0.05)])
    np.savetxt(folder / "places.xyz", (on_line + ORIGIN)[:, :2], fmt="%.5f")
    rows = succeed("sample", model, folder / "places.xyz").splitlines()
    return float(np.abs(np.loadtxt(rows)[:, 2] - on_line[:, 2]).max())


def river(folder: Path, noise: float, has_heights: bool) -> list[float]:
    """In a winding river that falls by 1%: the largest difference across it, rise downstream, and error."""
    u = np.linspace(-20, 320, 3401)
    middle = np.c_[u, 150 + 40 * np.sin(u / 35)]
    steps = np.gradient(middle, axis=0)
    normals = steps[:, ::-1] * [-1, 1] / np.hypot(*steps.T)[:, None]
    levels = 50 - 0.01 * np.cumsum(np.hypot(*steps.T))
    half_widths = 9 + 2 * np.sin(u / 50)
    x, y = scattered(300, 1.5, 3)
    distances, nearest = cKDTree(middle).query(np.c_[x, y])
    ashore = distances - half_widths[nearest]
    # One bank is steep, and the other gentle.
    slopes = np.where(y > 150 + 40 * np.sin(x / 35), 0.5, 0.1)
    z = levels[nearest] + 8 * slopes * np.tanh(ashore / 8) + np.random.default_rng(3).normal(0, noise, x.size)
    left, right = (np.c_[middle + sign * half_widths[:, None] * normals, levels][::20] for sign in (1, -1))
    ring = np.r_[left, right[::-1]][:, : 3 if has_heights else 2]
    water, model = write_shapes(folder / "river.geojson", "Polygon", [ring]), folder / "model.tspl"
    write_las(folder / "points.las", np.c_[x, y, z][ashore > 0] + ORIGIN)
    succeed("fit", folder / "points.las", "-o", model, "--water", water, "--overwrite")
    within = np.flatnonzero(np.abs(u - 150) < 140)[::5]
    offsets = np.linspace(-0.95, 0.95, 11)[:, None, None] * (half_widths[:, None] * normals)[within]
    np.savetxt(folder / "places.xyz", (middle[within] + offsets).reshape(-1, 2) + ORIGIN[:2], fmt="%.4f")
    rows = succeed("sample", model, folder / "places.xyz").splitlines()
    found = np.loadtxt(rows)[:, 2].reshape(11, -1)
    figures = np.ptp(found, axis=0).max(), np.diff(found, axis=1).max(), np.abs(found - levels[within]).max()
    return [max(float(figure), 0.0) for figure in figures]


def wandering(survey: Path, length: float, count: int = 1000) -> list[Array]:
    """Winding lines of 100 segments of this length, anywhere within a survey."""
    with laspy.open(survey) as reader:
        low, high = reader.header.mins[:2] - ORIGIN[:2], reader.header.maxs[:2] - ORIGIN[:2]
    rng = np.random.default_rng(4)
    angles = rng.uniform(0, 7, (count, 1)) + np.cumsum(rng.normal(0, 0.15, (count, 101)), axis=1)
    ways = length * np.cumsum(np.stack([np.cos(angles), np.sin(angles)], axis=2), axis=1)
    return list(ways - ways.mean(axis=1, keepdims=True) + rng.uniform(low, high, (count, 1, 2)))


def costs(folder: Path, survey: Path) -> list[list[object]]:
    succeed("fit", survey, "-o", folder / "model.tspl", "--extrapolate", "--overwrite")
    cases: dict[str, list[object]] = {"none": []}
    for length in (1, 3):
        lines = write_shapes(folder / f"{length}.geojson", "LineString", wandering(survey, length))
        cases[f"{100 * length} km of breaklines"] = ["--breaklines", lines]
    np.savetxt(folder / "places.xyz", np.concatenate(wandering(survey, 1)) + ORIGIN[:2], fmt="%.4f")
    draped = np.loadtxt(succeed("sample", folder / "model.tspl", folder / "places.xyz").splitlines())
    lines = write_shapes(folder / "3d.geojson", "LineString", (draped[:, :3] - ORIGIN).reshape(-1, 101, 3))
    cases["100 km of breaklines with heights"] = ["--breaklines", lines]
    turn = np.linspace(0, 2 * np.pi, 100, endpoint=False)
    circles = [way[50] + 10 * np.c_[np.cos(turn), np.sin(turn)] for way in wandering(survey, 1)]
    ponds = write_shapes(folder / "ponds.geojson", "Polygon", circles)
    cases |= {"1,000 ponds": ["--water", ponds], "the same as a boundary": ["--clip", ponds]}
    command = [
        PROGRAM,
        "grid",
        survey,
        "-o",
        folder / "dem.tif",
        "--cell",
        0.5,
        "--memory",
        "256M",
        "--overwrite",
    ]
    runs = [{name: measure(*command, *options) for name, options in cases.items()} for _ in range(5)]
    seconds = {name: statistics.median(run[name].seconds for run in runs) for name in cases}
    return [
        [
            name,
            f"{time:.2f}",
            f"{time / seconds['none']:.2f}",
            f"{max(run[name].peak_mib for run in runs):.0f}",
        ]
        for name, time in seconds.items()
    ]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), []
        for noise in (0, 0.01, 0.03):
            figures = [*wall(folder, noise), ditch(folder, noise)]
            figures += river(folder, noise, has_heights=False) + river(folder, noise, has_heights=True)
            rows.append([f"{100 * figure:.1f}" for figure in [noise, *figures]])
        rivers = [
            f"river{given}: {what}" for given in ("", " with heights") for what in ("across", "rise", "error")
        ]
        print_table(
            ["noise, cm", "wall", "wall without its line", "line with heights", *rivers],
            [[*row] for row in rows],
        )
        for survey in sys.argv[1:]:
            print_table(["100,000 segments", "seconds", "ratio", "peak MiB"], costs(folder, Path(survey)))


if __name__ == "__main__":
    main()
