"""How many outliers cleaning finds and how much good data it takes, beside a statistical outlier filter.

python scripts/cleaning.py [options for terraspline clean]
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import laspy
import numpy as np
from benchmark import WORK, survey
from common import Array, ground, print_table, sites, succeed, write_las
from numpy.typing import NDArray
from scipy.spatial import KDTree

Mask = NDArray[np.bool_]
Filter = Callable[[Array], Mask]


def ours(points: Array, *options: object) -> Mask:
    with tempfile.TemporaryDirectory() as name:
        write_las(Path(name) / "raw.las", points)
        succeed("clean", Path(name) / "raw.las", "-o", Path(name) / "clean.las", *options)
        return np.isin(laspy.read(Path(name) / "clean.las").classification, [7, 18])


def statistical(points: Array) -> Mask:
    """Rejects a point whose mean distance to its 8 nearest is 2 standard deviations above the mean."""
    distances = KDTree(points).query(points, k=9, workers=-1)[0][:, 1:].mean(axis=1)
    return np.asarray(distances > distances.mean() + 2 * distances.std())


def moved(points: Array, unit: float = 1, mostly_small: bool = False, seed: int = 0) -> tuple[Array, Mask]:
    """One point in a hundred is moved up or down by 1 to 20 m: evenly, or evenly on a log scale."""
    random = np.random.default_rng(seed)
    is_moved, share = random.random(len(points)) < 0.01, random.random(len(points))
    jumps = random.choice([-1, 1], len(points)) * (20**share if mostly_small else 1 + 19 * share) / unit
    return points + np.outer(is_moved * jumps, [0, 0, 1]), is_moved


def seeds(points: Array) -> range:
    """On a small site one draw moves so few points that chance alone shifts the share found by a percent."""
    return range(1 + 200_000 // len(points))


def harbour(seed: int = 0, ping_spacing: float = 0.3) -> tuple[Array, dict[str, Mask]]:
    """Multibeam lines over a harbour floor. Returns the soundings, and which of them are what.

    They are in the order of 4 lines, their pings and 160 beams, and the bursts come last.
    """
    random = np.random.default_rng(seed)
    lines, pings, angles = np.meshgrid(
        range(4), range(int(150 / ping_spacing)), np.linspace(-1, 1, 160), indexing="ij"
    )
    ping_numbers, beams = (lines * 10_000 + pings).ravel(), angles.ravel()
    x = 20 + 34 * lines.ravel() + 20 * beams + random.normal(0, 0.02, beams.size)
    y = (
        ping_spacing * pings.ravel()
        + 0.8 * beams * np.sin(pings.ravel() / 40)
        + random.normal(0, 0.02, beams.size)
    )
    z = -14 + 0.015 * x + 0.25 * np.sin(x / 6 + y / 9)
    kinds = {"wall": np.abs(x - 122 - 0.05 * y) < 1}
    z += 5 * np.clip((x - 122 - 0.05 * y) / 0.3 + 0.5, 0, 1)
    along, across = 0.8 * (x - 55) + 0.6 * (y - 70), 0.8 * (y - 70) - 0.6 * (x - 55)
    kinds["wreck"] = (along / 11) ** 4 + (across / 2.5) ** 2 < 1
    z += kinds["wreck"] * (2 + 0.2 * np.sin(2 * along))
    kinds["boulders"] = np.zeros(x.size, bool)
    for centre in random.random((80, 2)) * [115, 146] + 2:
        height = np.sqrt(
            np.clip(1 - ((x - centre[0]) ** 2 + (y - centre[1]) ** 2) / random.uniform(0.45, 0.8) ** 2, 0, 1)
        )
        if np.count_nonzero(height) >= 8 and not (kinds["wreck"] | kinds["boulders"])[height > 0].any():
            z, kinds["boulders"] = z + height, kinds["boulders"] | (height > 0)
    z += random.normal(0, 0.02 + 0.08 * beams**2)

    is_bad = np.zeros(x.size, bool)
    for ping in random.choice(np.unique(ping_numbers), 20, replace=False):
        z[ping_numbers == ping] += random.choice([-1, 1]) * random.uniform(0.8, 4)
        is_bad |= ping_numbers == ping
    points = [np.c_[x, y, z]]
    for under in random.choice(x.size, 150):
        spread = random.uniform(0.2, 0.7)
        centre = points[0][under] + [0, 0, random.uniform(1.5, 8)]
        points.append(centre + random.normal(0, [spread, spread, 0.25], (random.integers(5, 31), 3)))
    soundings = np.concatenate(points) + [500_000, 5_000_000, 0]
    extra = len(soundings) - x.size
    kinds = {name: np.pad(mask & ~is_bad, (0, extra)) for name, mask in kinds.items()}
    kinds["outliers"] = np.pad(is_bad, (0, extra), constant_values=True)
    return soundings, kinds | {"seabed": ~np.any(list(kinds.values()), axis=0)}


def unit_of(site: Path) -> float:
    return 0.3048 if "feet" in site.name else 1


def main() -> None:
    filters: list[Filter] = [lambda points: ours(points, *sys.argv[1:]), statistical]
    rows: list[list[object]] = []

    def add(data: str, points: Array, kinds: dict[str, Mask]) -> None:
        verdicts = [rejects(points) for rejects in filters]
        rows.extend(
            [data, kind, *(f"{100 * verdict[mask].mean():.2f}" for verdict in verdicts)]
            for kind, mask in kinds.items()
        )

    WORK.mkdir(parents=True, exist_ok=True)
    for share in (0.02, 0.1):
        cloud = laspy.read(survey(outliers=share, side=500))
        planted = np.asarray(cloud.user_data) == 1
        add(f"survey, {share:.0%} outliers", cloud.xyz, {"outliers": planted, "good points": ~planted})
    add("harbour", *harbour())
    for site in sites():
        points = ground(site)
        add(site.stem, points, {"ground": np.ones(len(points), bool)})
        for kind, mostly_small in [("moved", False), ("moved, log scale", True)]:
            draws = [moved(points, unit_of(site), mostly_small, seed) for seed in seeds(points)]
            found = [
                np.concatenate([rejects(shifted)[is_moved] for shifted, is_moved in draws])
                for rejects in filters
            ]
            rows.append([site.stem, kind, *(f"{100 * verdicts.mean():.2f}" for verdicts in found)])
    print_table(["data", "points", "% rejected by terraspline", "% by the statistical filter"], rows)


if __name__ == "__main__":
    main()
