"""Every method side by side: on the real sites, on the synthetic survey, and in a picture.

python scripts/methods.py [table] [sizes] [uncertainty] [picture] [direction]
"""

import json
import sys
import tempfile
from pathlib import Path

import benchmark
import laspy
import numpy as np
from common import (
    DATA,
    ROOT,
    Array,
    error_against_truth,
    files_of,
    ground,
    measure,
    print_table,
    read_raster,
    report_of,
    sample_raster,
    sites,
    succeed,
    write_las,
)
from holdout import Split, split
from PIL import Image, ImageDraw

METHODS = ["bspline", "bezier", "thb", "rbf", "hermite", "bsplash"]


def ratios_to_tin(site: Path, methods: list[str]) -> list[float]:
    *rows, tin = json.loads(succeed("validate", site, "--method", ",".join(methods), "--json"))["methods"]
    return [row["rmse"] / tin["rmse"] for row in rows]


def table() -> None:
    ratios = np.array([ratios_to_tin(site, METHODS) for site in sites()])
    rows: list[list[object]] = []
    for method, own in zip(METHODS, ratios.T, strict=True):
        cost = measure(*benchmark.ours(benchmark.survey(), "--method", method, "--memory", "256M"))
        model = report_of("fit", sites()[0], benchmark.WORK / "site.tspl", "--method", method)
        figures = [
            f"{np.exp(np.log(own).mean()):.2f} ({own.max():.2f})",
            f"{100 * error_against_truth(benchmark.DEM):.1f}",
            f"{cost.seconds:.1f}",
        ]
        rows.append([f"`{method}`", *figures, f"{model['model_bytes'] / model['points_used']:.1f}"])
    header = ["error on real sites", "synthetic error, cm", "seconds", "model, bytes a point"]
    print_table(["`--method`", *header], rows)


def bare_laz_bytes(site: Path, folder: Path) -> int:
    """The size of a LAZ file with only the x, y and z of the site's ground, at its own precision."""
    header, original = laspy.LasHeader(point_format=0), laspy.open(files_of(site)[0]).header
    header.scales, header.offsets = original.scales, original.offsets
    bare = laspy.LasData(header)
    bare.xyz = ground(site)
    bare.write(folder / "bare.laz")
    return (folder / "bare.laz").stat().st_size


def sizes() -> None:
    rows: list[list[object]] = []
    for site in [DATA / "raw-lidar" / "delft.laz", *sites()]:
        report = report_of("fit", site, benchmark.WORK / "site.tspl", "--tolerance", 0.25)
        points, model = report["points_used"], report["model_bytes"]
        ratios = [report["coefficients"] / points, model / report["coefficients"]]
        smaller = bare_laz_bytes(site, benchmark.WORK) / model
        rows.append([site.stem, *(f"{ratio:.2f}" for ratio in ratios), f"{smaller:.1f}"])
    print_table(["`--tolerance 0.25`", "coefficients a point", "bytes a coefficient", "LAZ / model"], rows)


def share_within_uncertainty(site: Path, folder: Path, *options: object) -> float:
    """Of a tenth of the points, which the program never sees, the share within 1.96 standard errors."""
    parts = split(ground(site))
    write_las(folder / "fitted.las", parts.fitted)
    layers = ["--cell", parts.spacing / 2, "--layers", "uncertainty,noise"]
    report_of("grid", folder / "fitted.las", folder / "dem.tif", *layers, *options)
    return share_within(parts, folder)


def share_within(parts: Split, folder: Path) -> float:
    """The same from the `dem.tif` in a folder, which has the layers `uncertainty` and `noise`."""
    height, surface, noise = (
        sample_raster(folder / f"dem{name}.tif", parts.withheld) for name in ("", ".uncertainty", ".noise")
    )
    scores = np.abs(height - parts.withheld[:, 2]) / np.hypot(surface, noise)
    return float(np.mean(scores[np.isfinite(height)] <= 1.96))


def uncertainty() -> None:
    methods = ["bspline", "hermite"]
    with tempfile.TemporaryDirectory() as folder:
        rows: list[list[object]] = [
            [
                site.stem,
                *(
                    f"{share_within_uncertainty(site, Path(folder), '--method', method):.1%}"
                    for method in methods
                ),
            ]
            for site in sites()
        ]
    print_table(["site", *(f"`{method}`" for method in methods)], rows)


def valley(x: Array, y: Array) -> Array:
    """Hills, a bank and a round mound."""
    hills = 3 * np.sin(x / 17) * np.cos(y / 23) + 0.25 * np.sin((x + 2 * y) / 5)
    bank = 1.5 * np.tanh((y - 70 - 12 * np.sin(x / 20)) / 1.5)
    return np.asarray(hills + bank + 3 * np.exp(-((x - 30) ** 2 + (y - 35) ** 2) / 30))


def draw_hillshades(
    name: str, points: Array, panels: dict[str, list[object]], side: float, pixels: int
) -> None:
    """Writes a picture for the manual: the points gridded with each panel's options, three to a row."""
    step, columns = pixels + 6, min(len(panels), 3)
    sheet = Image.new("L", (columns * step - 6, len(panels) // columns * step - 6), 255)
    raster = ["--cell", side / pixels, "--bounds", f"0,0,{side},{side}", "--layers", "hillshade"]
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        write_las(folder / "p.las", points)
        for number, (label, options) in enumerate(panels.items()):
            report_of("grid", folder / "p.las", folder / "dem.tif", *raster, *options)
            tile = Image.fromarray(
                np.nan_to_num(read_raster(folder / "dem.hillshade.tif")[2], nan=255).astype(np.uint8)
            )
            ImageDraw.Draw(tile).text((8, 6), label, fill=0, font_size=18, stroke_width=2, stroke_fill=255)
            sheet.paste(tile, (step * (number % columns), step * (number // columns)))
    sheet.save(ROOT / "docs" / "images" / name, optimize=True)


def picture() -> None:
    """Points with 4 cm of noise, a void, and a tenth of the density in the east."""
    random = np.random.default_rng(1)
    x, y = 120 * random.random((2, 14_000))
    kept = (np.hypot(x - 55, y - 25) > 10) & ((x < 85) | (random.random(x.size) < 0.1))
    points = np.c_[x, y, valley(x, y) + random.normal(0, 0.04, x.size)][kept]
    draw_hillshades("methods.png", points, {method: ["--method", method] for method in METHODS}, 120, 300)


def direction() -> None:
    """A ditch 0.6 m deep and a bank 1.4 m high, from one point to the square metre with 3 cm of noise."""
    random = np.random.default_rng(1)
    x, y = 90 * random.random((2, 8_100))
    ditch = -0.6 * np.exp(-(((x - 25 - 10 * np.sin(y / 16)) / 1.1) ** 2))
    bank = 0.7 * np.tanh((0.6 * (x - 60) - 0.8 * (y - 45) + 3 * np.sin(x / 14)) / 0.8)
    points = np.c_[x, y, ditch + bank + random.normal(0, 0.03, x.size)]
    draw_hillshades("direction.png", points, {"direction=0": ["--set=direction=0"], "default": []}, 90, 450)


SECTIONS = {
    "table": table,
    "sizes": sizes,
    "uncertainty": uncertainty,
    "picture": picture,
    "direction": direction,
}

if __name__ == "__main__":
    benchmark.WORK.mkdir(parents=True, exist_ok=True)
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
