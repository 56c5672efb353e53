"""A synthetic airborne survey whose true ground is known. It shares nothing with the program's `demo`.

synthetic.py survey.las --side 1581        10M points
synthetic.py survey.laz --outliers 0.02    1M points, of which 2% are wild and have a user data of 1
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import laspy
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# All lengths are in metres. The survey is a square with this south-west corner.
CORNER = (500_000.0, 4_100_000.0)
POINT_SPACING = 0.5
NOISE = 0.05
STRIP_WIDTH = 250
# An outlier lies between these distances from the ground, and is as likely to be in any octave of them.
NEAREST_OUTLIER, FARTHEST_OUTLIER = 0.5, 30.0

# Four waves to an octave, all equally steep. Each is turned by the golden angle from the last.
WAVELENGTHS = 8 * 2 ** (np.arange(32) / 4)
WAVE_SLOPE = 0.03
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
# Curved banks: the centre of a circle, its radius, the height of the bank, and its width.
BANKS = [
    ((-300, 100), 480, 3, 4),
    ((700, 650), 520, -2, 3),
    ((250, 1500), 1080, 5, 12),
    ((1500, 300), 600, 4, 6),
]


def truth(x: Array, y: Array) -> Array:
    """The height of the ground. Here x and y count from the corner, and are broadcast together."""
    height = np.full(np.broadcast_shapes(x.shape, y.shape), 300.0)
    for number, wavelength in enumerate(WAVELENGTHS):
        heading, per_radian = number * GOLDEN_ANGLE, wavelength / (2 * np.pi)
        along = x * np.cos(heading) + y * np.sin(heading)
        height += WAVE_SLOPE * per_radian * np.cos(along / per_radian + number**2)
    for (east, north), radius, rise, width in BANKS:
        inside = radius - np.hypot(x - east, y - north)
        height += rise * (1 + np.tanh(3 * inside / width)) / 2
    return height


def scan(side: int, random: np.random.Generator) -> Iterator[tuple[int, Array, Array]]:
    """The number of a flight line and some of its x and y, in the order of an oscillating mirror."""
    count, sweeps_at_once = round(side / POINT_SPACING), 512
    edges = np.linspace(0, count, max(1, round(side / STRIP_WIDTH)) + 1).round().astype(int)
    for line, (west, east) in enumerate(zip(edges, edges[1:], strict=False), start=1):
        for first in range(0, count, sweeps_at_once):
            sweep, pulse = np.mgrid[first : min(first + sweeps_at_once, count), west:east].reshape(2, -1)
            column = np.where(sweep % 2 == 0, pulse, west + east - 1 - pulse)
            row = sweep if line % 2 == 1 else count - 1 - sweep
            # Each falls anywhere in its cell, and is rounded as in the file before its height is taken.
            x, y = (POINT_SPACING * (np.array([column, row]) + random.random((2, row.size)))).round(3)
            yield line, x, y


def write(path: Path, side: int, outliers: float = 0.0, seed: int = 1) -> None:
    """Writes LAS or LAZ, by the extension. Places and noise are the same for any share of `outliers`."""
    random = np.random.default_rng(seed)
    header = laspy.LasHeader(version="1.4", point_format=6)
    header.offsets, header.scales = np.array([*CORNER, 0]), np.array([0.001] * 3)
    with laspy.open(path, mode="w", header=header) as writer:
        for line, x, y in scan(side, random):
            errors = NOISE * random.standard_normal(x.size)
            is_wild = random.random(x.size) < outliers
            distances = NEAREST_OUTLIER * (FARTHEST_OUTLIER / NEAREST_OUTLIER) ** random.random(x.size)
            errors += is_wild * np.copysign(distances, random.standard_normal(x.size))
            records = laspy.ScaleAwarePointRecord.zeros(x.size, header=header)
            records.x, records.y, records.z = CORNER[0] + x, CORNER[1] + y, truth(x, y) + errors
            fields = {"classification": 2, "return_number": 1, "number_of_returns": 1}
            for name, values in {**fields, "point_source_id": line, "user_data": is_wild}.items():
                records[name][:] = values
            writer.write_points(records)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("path", type=Path, help="a .las or .laz file")
    parser.add_argument("--side", type=int, default=500, help="in metres [default: 500]")
    parser.add_argument("--outliers", type=float, default=0.0, help="their share of the points [default: 0]")
    parser.add_argument("--seed", type=int, default=1)
    write(**vars(parser.parse_args()))
