"""Hold-out error on real LiDAR, against SciPy's linear TIN on the same points.

    python scripts/holdout.py [--folds N] [--discs WIDTH] [--sites PATH...] [options for terraspline grid]

Each fold withholds another tenth of the points, or with --discs all those in discs of WIDTH point spacings.
"""

import argparse
import tempfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from common import Array, ground, print_table, report_of, rms, sample_raster, sites, write_las
from numpy.typing import NDArray
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import ConvexHull

# Withheld points closer than this many spacings to the hull are not judged.
RIM = 5
# The distance between the centres of discs, in their widths.
DISCS_APART = 2.5


@dataclass
class Split:
    fitted: Array
    withheld: Array
    spacing: float

    @cached_property
    def tin_errors(self) -> Array:
        origin, (x, y, z) = self.fitted.min(axis=0)[:2], self.withheld.T
        # In rows, so that the search for each triangle starts near it.
        order = np.lexsort((x, y // (8 * self.spacing)))
        heights = np.empty(len(order))
        tin = LinearNDInterpolator(self.fitted[:, :2] - origin, self.fitted[:, 2])
        heights[order] = tin(self.withheld[order, :2] - origin)
        return np.asarray(heights - z)


@dataclass
class Outcome:
    ours: float
    tin: float
    share_with_value: float
    report: dict[str, Any]


def split(points: Array, seed: int = 1, kept: float = 0.9, fold: int = 0) -> Split:
    """The share `kept` is fitted. No point is withheld in two folds."""
    return without(points, np.random.default_rng(seed).random(len(points)) // (1 - kept) == fold)


def cut_discs(points: Array, width: float, fold: int = 0) -> Split:
    """The discs are `width` point spacings wide, and take an eighth of the area. Each fold moves them."""
    places = points[:, :2] - points[:, :2].min(axis=0)
    apart = DISCS_APART * width * np.sqrt(ConvexHull(places).volume / len(points))
    offsets = (places / apart + np.random.default_rng(fold).random(2)) % 1 - 0.5
    return without(points, np.hypot(*offsets.T) < 0.5 / DISCS_APART)


def without(points: Array, is_withheld: NDArray[np.bool_]) -> Split:
    """Of the withheld points, those away from the outer edge are returned."""
    fitted, withheld, origin = points[~is_withheld], points[is_withheld], points.min(axis=0)[:2]
    hull = ConvexHull(fitted[:, :2] - origin)
    spacing = float(np.sqrt(hull.volume / len(fitted)))
    outside = ((withheld[:, :2] - origin) @ hull.equations[:, :2].T + hull.equations[:, 2]).max(axis=1)
    return Split(fitted, withheld[outside < -RIM * spacing], spacing)


def compare(parts: Split, folder: Path, *options: object) -> Outcome:
    """Grids at half the point spacing, and samples the raster bilinearly."""
    write_las(folder / "fitted.las", parts.fitted)
    report = report_of(
        "grid", folder / "fitted.las", folder / "dem.tif", "--cell", parts.spacing / 2, *options
    )
    ours = sample_raster(folder / "dem.tif", parts.withheld)
    errors = ours - parts.withheld[:, 2]
    both = np.isfinite(errors + parts.tin_errors)
    return Outcome(rms(errors[both]), rms(parts.tin_errors[both]), float(both.mean()), report)


def pooled(folds: list[Split], *options: object) -> tuple[float, float]:
    """Our RMSE and the TIN's, over the withheld points of all the folds."""
    with tempfile.TemporaryDirectory() as folder:
        outcomes = [compare(parts, Path(folder), *options) for parts in folds]
    counts = [
        len(parts.withheld) * each.share_with_value for parts, each in zip(folds, outcomes, strict=True)
    ]
    ours, tin = np.sqrt(np.average([[each.ours**2, each.tin**2] for each in outcomes], 0, counts))
    return ours, tin


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__, allow_abbrev=False)
    parser.add_argument("--folds", type=int, choices=range(1, 11), default=1)
    parser.add_argument("--discs", type=float)
    parser.add_argument("--sites", type=Path, nargs="+")
    given, options = parser.parse_known_args()
    rows: list[list[object]] = []
    ratios = []
    for site in given.sites or sites():
        points = ground(site)
        folds = [
            cut_discs(points, given.discs, fold) if given.discs else split(points, fold=fold)
            for fold in range(given.folds)
        ]
        ours, tin = pooled(folds, *options)
        # Other options may name a method that has no direction.
        plain = [] if options else [pooled(folds, "--set=direction=0")[0]]
        ratios.append([error / tin for error in [ours, *plain]])
        rows.append([site.stem, len(points), f"{ours:.4f}", f"{tin:.4f}", *(f"{r:.3f}" for r in ratios[-1])])
    rows.append(["geometric mean", "", "", "", *(f"{r:.3f}" for r in np.exp(np.log(ratios).mean(axis=0)))])
    print_table(["site", "points", "RMSE", "TIN's RMSE", "ratio", "with `direction=0`"][: len(rows[0])], rows)


if __name__ == "__main__":
    main()
