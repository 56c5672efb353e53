"""Scores the ground filter against reference labels, beside its rivals where those are installed.

ground.py              the ISPRS samples, the real sites, and made-up hard cases
ground.py speed N      the time and the memory for N points, of real ground laid side by side
The rivals are `pip install pysmrf cloth-simulation-filter`.
"""

import contextlib
import importlib
import importlib.util
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import laspy
import numpy as np
from common import (
    DATA,
    PROGRAM,
    Array,
    cloud_of,
    files_of,
    measure,
    print_table,
    read_raster,
    rms,
    sites,
    succeed,
    write_las,
)
from mirroring import write_mirrored
from numpy.typing import NDArray
from scipy.interpolate import LinearNDInterpolator

Mask = NDArray[np.bool_]
# From points in metres to whether each is ground.
Filter = Callable[[Array], Mask]

ROTATIONS = [0, 22.5, 45, 67.5]
# Producers label only part of the ground, so other points this near to it count neither way.
NEAR_GROUND = 0.5
FOOT = 0.3048


def ours(points: Array) -> Mask:
    with tempfile.TemporaryDirectory() as name:
        raw, classified = Path(name, "raw.las"), Path(name, "classified.las")
        write_las(raw, points, classification=0)
        succeed("classify", raw, "-o", classified)
        return np.asarray(np.equal(laspy.read(classified).classification, 2))


def smrf(points: Array) -> Mask:
    return np.asarray(importlib.import_module("pysmrf").classify(*points.T, windows=18).is_ground)


def cloth(points: Array) -> Mask:
    csf = importlib.import_module("CSF")
    simulation, ground = csf.CSF(), csf.VecInt()
    simulation.setPointCloud(points)
    with silenced():
        simulation.do_filtering(ground, csf.VecInt(), False)
    return np.asarray(np.isin(np.arange(len(points)), ground))


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """For a library that prints from C++."""
    with open(os.devnull, "w") as nowhere, os.fdopen(os.dup(1), "w") as saved:
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(saved.fileno(), 1)


def filters() -> dict[str, Filter]:
    rivals = {"pysmrf": smrf, "CSF": cloth}
    return {"terraspline": ours} | {
        name: run for name, run in rivals.items() if importlib.util.find_spec(name)
    }


def error_and_kappa(found: Mask, truth: Mask) -> tuple[float, float]:
    """Both in percent."""
    error, by_chance = np.mean(found != truth), found.mean() + truth.mean() - 2 * found.mean() * truth.mean()
    return float(100 * error), float(100 * (1 - error / by_chance))


def turned(points: Array, degrees: float) -> Array:
    place = (points[:, 0] + 1j * points[:, 1]) * np.exp(1j * np.radians(degrees))
    return np.asarray(np.c_[place.real - place.real.min(), place.imag - place.imag.min(), points[:, 2]])


def isprs(run: Filter) -> dict[str, Array]:
    """The error and the kappa of each sample, averaged over the rotations."""
    scores = {}
    for path in sorted((DATA / "isprs").iterdir()):
        cloud = laspy.read(path)
        truth = np.asarray(cloud.classification) == 2
        scores[path.stem] = np.mean(
            [error_and_kappa(run(turned(cloud.xyz, by)), truth) for by in ROTATIONS], axis=0
        )
    return scores


@dataclass
class Site:
    points: Array
    is_ground: Mask
    is_counted: Mask

    @classmethod
    def read(cls, path: Path) -> "Site":
        clouds = [laspy.read(file) for file in files_of(path)]
        points = turned(np.concatenate([cloud.xyz for cloud in clouds]), 0) * (
            FOOT if "feet" in path.name else 1
        )
        is_ground = np.isin(np.concatenate([cloud.classification for cloud in clouds]), [2, 9])
        # In strips, since the search for a triangle starts from the last.
        others = np.flatnonzero(~is_ground)
        others = others[np.lexsort((points[others, 0], points[others, 1] // 3))]
        heights = LinearNDInterpolator(points[is_ground, :2], points[is_ground, 2])(points[others, :2])
        is_counted = np.ones(len(points), bool)
        is_counted[others] = ~(np.abs(points[others, 2] - heights) <= NEAR_GROUND)
        return cls(points, is_ground, is_counted)

    def error(self, found: Mask) -> float:
        return error_and_kappa(found[self.is_counted], self.is_ground[self.is_counted])[0]

    def terrain(self, is_ground: Mask) -> Array:
        """At 1 m, and by the same method whoever has chosen the points."""
        east, north = np.ceil(self.points.max(axis=0)[:2])
        with tempfile.TemporaryDirectory() as name:
            ground, raster = Path(name, "ground.las"), Path(name, "dtm.tif")
            write_las(ground, self.points[is_ground])
            succeed("grid", ground, "-o", raster, "--cell", 1, "--bounds", f"0,0,{east},{north}")
            return read_raster(raster)[2]


def score_site(path: Path, runs: list[Filter]) -> list[float]:
    """Each filter's error in percent, and then the RMS of its terrain against the producer's, in cm."""
    site = Site.read(path)
    found = [run(site.points) for run in runs]
    differences = np.array([site.terrain(is_ground) for is_ground in found]) - site.terrain(site.is_ground)
    shared = ~np.isnan(differences).any(axis=0)
    return [*map(site.error, found), *(100 * rms(difference[shared]) for difference in differences)]


def hard_cases(run: Filter, density: float) -> list[float]:
    """In percent: a roof of 150 x 100 m and low noise that are taken for ground, and a ridge that is not."""
    rng = np.random.default_rng(5)
    x, y = 240 * rng.random((2, int(240 * 240 * density)))
    rolling = 50 + 0.02 * x + np.sin(x / 19) * np.cos(y / 23)
    is_roof, is_noise = (np.abs(x - 120) < 75) & (np.abs(y - 120) < 50), rng.random(x.size) < 0.01

    def ground_of(z: Array) -> Mask:
        return run(np.c_[x, y, z + rng.normal(0, 0.03, x.size)])

    roof = ground_of(np.where(is_roof, 60, rolling))[is_roof]
    noise = ground_of(rolling - is_noise * rng.uniform(1, 15, x.size))[is_noise]
    ridge = ~ground_of(200 - np.abs(y - 0.3 * x - 80))
    return [100 * float(share.mean()) for share in (roof, noise, ridge)]


def speed(count: int) -> None:
    rows: list[list[object]] = []
    for path in [DATA / "raw-lidar/delft.laz", DATA / "lidar/lake.laz", DATA / "lidar/rural/0299_6802.laz"]:
        site = turned(laspy.read(path).xyz, 0)
        with tempfile.TemporaryDirectory() as name:
            written = write_mirrored(Path(name, "raw.las"), cloud_of(site, classification=0), count)
            cost = measure(
                PROGRAM, "classify", Path(name, "raw.las"), "-o", Path(name, "out.las"), "--memory", "256M"
            )
        rate, started = written / cost.seconds, time.perf_counter()
        ratio = (
            "pysmrf" in filters() and smrf(site).any() and rate * (time.perf_counter() - started) / len(site)
        )
        density = len(site) / np.prod(site.max(axis=0)[:2])
        rows.append(
            [
                "rural" if path.parent.name == "rural" else path.stem,
                f"{density:.1f}",
                written,
                f"{rate / 1e6:.1f}",
                f"{ratio:.0f}",
                f"{cost.peak_mib:.0f}",
            ]
        )
    print_table(["site", "points / m²", "points", "million / s", "times pysmrf", "peak MiB"], rows)


def print_with_mean(header: list[str], figures: dict[str, Array]) -> None:
    figures = figures | {"mean": np.mean(list(figures.values()), axis=0)}
    print_table(header, [[name, *(f"{figure:.2f}" for figure in row)] for name, row in figures.items()])


def main() -> None:
    if sys.argv[1:2] == ["speed"]:
        return speed(int(float(sys.argv[2])))
    names, runs = list(filters()), list(filters().values())
    scores = [isprs(run) for run in runs]
    print_with_mean(
        ["ISPRS", *(f"{name} {what}" for name in names for what in ("error %", "kappa"))],
        {sample: np.concatenate([score[sample] for score in scores]) for sample in scores[0]},
    )
    print_with_mean(
        ["site", *(f"{name} {what}" for what in ("error %", "DTM cm") for name in names)],
        {path.stem: np.array(score_site(path, runs)) for path in [*sites(), DATA / "raw-lidar/delft.laz"]},
    )
    print_table(
        ["points / m²", "roof as ground %", "noise as ground %", "ridge lost %"],
        [[density, *(f"{share:.2f}" for share in hard_cases(ours, density))] for density in (0.5, 2, 20)],
    )


if __name__ == "__main__":
    main()
