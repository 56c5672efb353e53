"""What the benchmark and the checks share: running the program, and reading points and rasters."""

import json
import os
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import laspy
import numpy as np
import rasterio
import synthetic
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates

Array = NDArray[np.float64]

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = Path(os.environ.get("TERRASPLINE", ROOT / "target" / "release" / "terraspline"))
# The public samples; see docs/testing.md.
SHARED = Path(os.environ.get("TERRASPLINE_SHARED", ROOT.parent / "shared"))
DATA = SHARED / "data"


@dataclass
class Cost:
    seconds: float
    cpu_seconds: float
    peak_mib: float


def measure(*command: object) -> Cost:
    """Runs a command to its end. The peak is that of its largest process, mapped pages included."""
    with tempfile.NamedTemporaryFile("r") as figures:
        timed = ["/usr/bin/time", "-f", "%e %U %S %M", "-o", figures.name, *map(str, command)]
        done = subprocess.run(timed, capture_output=True, text=True)
        if done.returncode != 0:
            raise RuntimeError(f"{command} failed: {done.stderr}")
        seconds, user, system, kib = map(float, figures.read().split())
    return Cost(seconds, user + system, kib / 1024)


def run(*arguments: object) -> subprocess.CompletedProcess[str]:
    return subprocess.run([PROGRAM, *map(str, arguments)], capture_output=True, text=True)


def succeed(*arguments: object) -> str:
    done = run(*arguments)
    if done.returncode != 0:
        raise RuntimeError(f"{arguments} failed: {done.stderr}")
    return done.stdout


def report_of(command: str, source: Path, output: Path, *options: object) -> dict[str, Any]:
    report = output.with_suffix(".json")
    succeed(command, source, "-o", output, "--report", report, "--overwrite", *options)
    result: dict[str, Any] = json.loads(report.read_text())
    return result


def sites() -> list[Path]:
    found = sorted((DATA / "lidar").iterdir())
    if not found:
        raise FileNotFoundError("there are no LiDAR sites")
    return found


def files_of(site: Path) -> list[Path]:
    return sorted(site.iterdir()) if site.is_dir() else [site]


@cache
def ground(site: Path) -> Array:
    clouds = [laspy.read(path) for path in files_of(site)]
    points = np.concatenate([cloud.xyz[np.asarray(cloud.classification) == 2] for cloud in clouds])
    # Callers share it.
    points.flags.writeable = False
    return points


def cloud_of(points: Array, classification: int = 2) -> laspy.LasData:
    header = laspy.LasHeader(point_format=6, version="1.4")
    header.scales, header.offsets = np.full(3, 0.001), np.floor(points.min(axis=0))
    cloud = laspy.LasData(header)
    cloud.xyz = points
    cloud.classification[:] = classification
    return cloud


def write_las(
    path: Path, points: Array, user_data: NDArray[Any] | None = None, classification: int = 2
) -> None:
    cloud = cloud_of(points, classification)
    if user_data is not None:
        cloud.user_data[:] = user_data
    cloud.write(path)


def read_raster(path: Path) -> tuple[Array, Array, Array]:
    """The x of each column's centre, the y of each row's, and the values with NaN for nodata."""
    with rasterio.open(path) as raster:
        values = raster.read(1, masked=True).astype(np.float64).filled(np.nan)
        xs = raster.transform.c + (np.arange(raster.width) + 0.5) * raster.transform.a
        ys = raster.transform.f + (np.arange(raster.height) + 0.5) * raster.transform.e
    return xs, ys, values


def sample_raster(path: Path, points: Array) -> Array:
    """Bilinear values at the points; NaN next to nodata and outside."""
    xs, ys, values = read_raster(path)
    places = [(points[:, 1] - ys[0]) / (ys[1] - ys[0]), (points[:, 0] - xs[0]) / (xs[1] - xs[0])]
    return np.asarray(map_coordinates(values, places, order=1, cval=np.nan))


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def print_table(header: list[str], rows: list[list[object]]) -> None:
    table: list[list[object]] = [[*header], ["---"] * len(header), *rows]
    for row in table:
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def error_against_truth(path: Path, step: int = 1) -> float:
    """The RMSE of a raster of the synthetic survey at every `step`th row, without a rim of 5 m."""
    xs, ys, values = read_raster(path)
    ys, values = ys[::step], values[::step]
    x, y = (xs - synthetic.CORNER[0])[None, :], (ys - synthetic.CORNER[1])[:, None]
    inside = (np.minimum(x, y) > 5) & (x < x.max() - 5) & (y < y.max() - 5)
    return rms((values - synthetic.truth(x, y))[inside])
