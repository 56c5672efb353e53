"""Large surveys of real ground: a site mirrored along its edges, and the same points in other layouts."""

from collections.abc import Iterator
from pathlib import Path

import laspy
import numpy as np
from common import files_of


def records_of(site: Path, is_ground_only: bool = True) -> laspy.LasData:
    """The points of a site with all their fields, in the order of its files."""
    first, *others = [laspy.read(path) for path in files_of(site)]
    for other in others:
        other.change_scaling(first.header.scales, first.header.offsets)
    chosen = [
        cloud.points.array[(cloud.classification == 2) | (not is_ground_only)] for cloud in [first, *others]
    ]
    records = np.concatenate(chosen)
    whole = laspy.LasData(first.header, laspy.PackedPointRecord(records, first.point_format))
    whole.update_header()
    return whole


def mirrored(site: laspy.LasData, count: int) -> Iterator[laspy.PackedPointRecord]:
    """Copies of a site that fill about a square, until there are at least `count` points."""
    places = np.c_[site.X, site.Y].astype(np.int64)
    low, size = places.min(axis=0), np.ptp(places, axis=0) + 1
    side = np.sqrt(count / len(places) * size.prod())
    cols = max(round(side / size[0]), 1)
    for row, col in np.ndindex(int(np.ceil(count / len(places) / cols)), cols):
        within = np.where([col % 2, row % 2], size - 1 - (places - low), places - low)
        records = site.points.array.copy()
        records["X"], records["Y"] = (low + size * [col, row] + within).T
        yield laspy.PackedPointRecord(records, site.point_format)


def write_mirrored(path: Path, site: laspy.LasData, count: int) -> int:
    """Returns how many points it has written."""
    with laspy.open(path, "w", header=site.header) as writer:
        for records in mirrored(site, count):
            writer.write_points(records)
        return int(writer.header.point_count)


def write_tiles(folder: Path, source: Path, cols: int, rows: int) -> None:
    """The points of a file, in tiles of the same format."""
    cloud = laspy.read(source)
    places = np.c_[cloud.X, cloud.Y].astype(np.int64)
    tiles = (places - places.min(axis=0)) * [cols, rows] // (np.ptp(places, axis=0) + 1) @ [1, cols]
    order = np.argsort(tiles, kind="stable")
    folder.mkdir()
    for number, chosen in enumerate(np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1)):
        path = folder / f"{number:04}{source.suffix}"
        with laspy.open(path, "w", header=cloud.header, laz_backend=laspy.LazBackend.Lazrs) as writer:
            writer.write_points(cloud.points[chosen])
