"""Runs terraspline and its peers on the same surveys, and prints time, peak memory and error.

    scripts/benchmark.sh [SECTION...]

The sections are the keys of SECTIONS; with none, all run. Times are the best of several runs, taken in
turns with the program that they are compared to.
"""

import json
import shutil
import struct
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from timeit import timeit

import laspy
import numpy as np
import rasterio
import synthetic
from common import (
    DATA,
    PROGRAM,
    ROOT,
    Cost,
    error_against_truth,
    measure,
    print_table,
    read_raster,
    report_of,
    rms,
    sites,
    succeed,
    write_las,
)
from mirroring import records_of, write_mirrored, write_tiles
from octrees import write_copc
from scipy.interpolate import griddata
from serving import serve

WORK = ROOT / "target" / "benchmark"
DEM = WORK / "dem.tif"
ROUNDS = 3
# Runs of well under a second need more turns to show their best.
SHORT_ROUNDS = 9
# The side of the survey, in metres.
TEN_MILLION = 1581
ONE_MILLION = 500
# These sites are mirrored until they have so many points.
REAL_SITES = [
    DATA / "lidar" / name for name in ("rural", "forest", "open_slope.laz", "mountain.las", "lake.laz")
]
REAL_POINTS = 20_000_000
# SciPy holds A and its transpose, at about 5 GB and some minutes for each million points.
SCIPY_POINTS = 1_000_000

Command = list[object]


def made(name: str, make: Callable[[Path], object]) -> Path:
    """An input that is kept from one run to the next."""
    path = WORK / name
    if not path.exists():
        make(WORK / f"new-{name}")
        (WORK / f"new-{name}").rename(path)
    return path


def survey(extension: str = "las", outliers: float = 0, side: int = TEN_MILLION) -> Path:
    return made(
        f"synthetic-{side}-{outliers}.{extension}", lambda path: synthetic.write(path, side, outliers)
    )


def real_ground(site: Path, extension: str = "las", is_ground_only: bool = True) -> Path:
    name = f"{site.stem}{'' if is_ground_only else '-all'}.{extension}"
    return made(name, lambda path: write_mirrored(path, records_of(site, is_ground_only), REAL_POINTS))


def as_binary(source: Path) -> Path:
    return made(f"{source.stem}.bin", lambda path: laspy.read(source).xyz.astype("<f8").tofile(path))


def as_tiles(source: Path, cols: int, rows: int) -> Path:
    name = f"{source.stem}-{cols * rows}-{source.suffix[1:]}"
    return made(name, lambda folder: write_tiles(folder, source, cols, rows))


def as_text() -> Path:
    return made("synthetic.xyz", lambda path: np.savetxt(path, laspy.read(survey()).xyz, fmt="%.3f"))


def ours(source: Path | str, *options: object, cell: float = 1) -> Command:
    return [PROGRAM, "grid", source, "-o", DEM, "--cell", cell, "--overwrite", *options]


def gmt_on(source: Path, bounds: list[float], cell: float) -> Command:
    """Its nodes are the centres of the cells within `bounds`."""
    west, south, east, north = np.array(bounds) + np.repeat([cell / 2, -cell / 2], 2)
    nodes = f"-R{west:.4f}/{east:.4f}/{south:.4f}/{north:.4f} -I{cell}"
    means = f"gmt blockmean '{as_binary(source)}' -bi3d -bo3d {nodes}"
    fit = f"{means} | gmt surface -bi3d {nodes} -T0 -Qr -Ggmt.nc"
    return ["sh", "-c", f"cd '{WORK}' && {fit} && gdal_translate -q -co TILED=YES gmt.nc dem.tif"]


def gmt() -> Command:
    return gmt_on(survey(), [*synthetic.CORNER, *np.add(synthetic.CORNER, TEN_MILLION)], 1)


def lazrs(source: Path) -> Command:
    return [sys.executable, ROOT / "scripts" / "peers.py", "decode", source]


def tin() -> Command:
    return [sys.executable, ROOT / "scripts" / "peers.py", "tin", survey(), DEM]


@dataclass
class Entry:
    name: str
    command: Command
    writes_raster: bool = True
    rounds: int = ROUNDS


def race(title: str, entries: list[Entry]) -> None:
    """Prints each entry's cost, and its time as a share of the first's."""
    costs: list[list[Cost]] = [[] for _ in entries]
    errors = [""] * len(entries)
    for turn in range(ROUNDS):
        for number, entry in enumerate(entries):
            if turn < entry.rounds:
                costs[number].append(measure(*entry.command))
            if turn == 0 and entry.writes_raster:
                errors[number] = f"{100 * error_against_truth(DEM):.2f}"
    seconds = [min(cost.seconds for cost in runs) for runs in costs]
    rows: list[list[object]] = [
        [
            entry.name,
            f"{time:.2f}",
            f"{time / seconds[0]:.2f}",
            f"{max(cost.peak_mib for cost in runs):.0f}",
            error,
        ]
        for entry, time, runs, error in zip(entries, seconds, costs, errors, strict=True)
    ]
    print_table([title, "seconds", "ratio", "peak MiB", "RMSE cm"], rows)


def against_gmt() -> None:
    budget = ["--memory", "256M"]
    entries = [
        Entry("GMT blockmean + surface, from binary", gmt()),
        Entry("terraspline", ours(survey())),
        Entry("terraspline, `--memory 256M`", ours(survey(), *budget)),
        Entry("terraspline, from text, `--memory 256M`", ours(as_text(), *budget)),
        Entry("`--method bezier`", ours(survey(), "--method", "bezier")),
    ]
    race("10M points to a 1 m raster", entries)


def against_tin() -> None:
    exact = [
        Entry(f"`{name}` in 256M", ours(survey(), "--method", name, "--memory", "256M"), rounds=1)
        for name in ("hermite", "bsplash")
    ]
    race("10M points to a 1 m raster", [Entry("startinpy TIN", tin(), rounds=1), *exact])


def quickest(calls: list[Callable[[], object]], rounds: int) -> list[float]:
    """The seconds of each call's best run. The calls take turns."""
    return list(np.min([[timeit(call, number=1) for call in calls] for _ in range(rounds)], axis=0))


def quickest_commands(commands: list[Command], rounds: int = ROUNDS) -> list[float]:
    return quickest(
        [partial(subprocess.run, list(map(str, each)), capture_output=True, check=True) for each in commands],
        rounds,
    )


def coarse_cell(source: Path) -> float:
    """2.5 point spacings, to two digits."""
    spacing = report_of("grid", source, DEM, "--cell=99", "--set=spacing=99", "--set=direction=0")[
        "point_spacing"
    ]
    return float(f"{2.5 * spacing:.2g}")


def real_against_gmt() -> None:
    """GMT takes long enough for one run to do."""
    ratios: list[float] = []
    rows: list[list[object]] = []
    for site in REAL_SITES:
        source = real_ground(site)
        cell = coarse_cell(source)
        report = report_of("grid", source, DEM, "--cell", cell)
        before = measure(*ours(source, cell=cell))
        theirs = measure(*gmt_on(source, report["raster"]["bounds"], cell)).seconds
        cost = min(before, measure(*ours(source, cell=cell)), key=lambda cost: cost.seconds)
        ratios.append(theirs / cost.seconds)
        figures = [report["coefficients"] / report["points_used"], theirs, cost.seconds, ratios[-1]]
        rows.append(
            [site.stem, f"{report['points_used'] / 1e6:.0f}M", cell, *(f"{one:.1f}" for one in figures)]
        )
    mean = np.exp(np.mean(np.log(ratios)))
    header = ["ground of", "points", "cell, m", "coefficients a point", "GMT, s", "ours, s", "times as fast"]
    print_table(header, [*rows, ["geometric mean", *[""] * 5, f"{mean:.1f}"]])


def real_laz() -> None:
    rows: list[list[object]] = []
    for site, is_ground_only in product(REAL_SITES[:3], [False, True]):
        source = real_ground(site, "laz", is_ground_only)
        theirs, own = quickest_commands([lazrs(source), ours(source, cell=coarse_cell(source))], 2)
        name = f"{site.stem}, {'the ground alone' if is_ground_only else 'all classes'}"
        rows.append([name, f"{theirs:.1f}", f"{own:.1f}", f"{own / theirs:.2f}"])
    print_table(["20M points as LAZ", "lazrs decodes, s", "`grid`, s", "ratio"], rows)


def windows() -> None:
    """A tenth of the width and of the height, in line with no tile and no node."""
    real, rows = real_ground(REAL_SITES[0], "laz"), list[list[object]]()
    copc = made(f"{real.stem}.copc.laz", lambda path: write_copc(path, laspy.read(real)))
    for name, source, cell in [
        ("real ground, 400 LAZ tiles", as_tiles(real, 20, 20), 2),
        ("real ground, 400 LAS tiles", as_tiles(real_ground(REAL_SITES[0]), 20, 20), 2),
        ("real ground, COPC", copc, 2),
        ("synthetic, 400 LAZ tiles", as_tiles(survey("laz"), 20, 20), 1),
        ("synthetic, 400 LAS tiles", as_tiles(survey(), 20, 20), 1),
    ]:
        low, high = np.reshape(report_of("grid", source, DEM, "--cell", cell)["raster"]["bounds"], (2, 2))
        edges = (low + np.outer([0.43, 0.53], high - low)).ravel() // cell * cell
        window = ["--bounds", ",".join(map(str, edges))]
        with rasterio.open(DEM) as raster:
            expected = raster.read(1, window=raster.window(*edges))
        whole, part = quickest_commands([ours(source, cell=cell), ours(source, *window, cell=cell)])
        difference, fetched = rms(read_raster(DEM)[2] - expected), ""
        if source == copc:
            with serve(WORK) as served:
                measure(*ours(f"{served.url}/{copc.name}", *window, cell=cell))
            fetched = f"{sum(served.replies) / copc.stat().st_size:.1%} in {len(served.replies)} requests"
        rows.append(
            [name, f"{whole:.2f}", f"{part:.2f}", f"{part / whole:.3f}", f"{100 * difference:.2f}", fetched]
        )
    print_table(
        ["a window of 1%", "whole, s", "window, s", "ratio", "RMS difference, cm", "fetched by HTTP"], rows
    )


def many_files() -> None:
    rows: list[list[object]] = []
    for extension, command in product(["laz", "las"], ["info", "grid"]):
        source = real_ground(REAL_SITES[0], extension)
        options = ["-o", DEM, "--overwrite", "--cell", coarse_cell(source)] if command == "grid" else []
        one, many = quickest_commands(
            [[PROGRAM, command, each, *options] for each in (source, as_tiles(source, 100, 50))]
        )
        rows.append([f"`{command}`, {extension.upper()}", f"{one:.2f}", f"{many:.2f}", f"{many / one:.2f}"])
    print_table(["22M points", "one file, s", "5,000 files, s", "ratio"], rows)


def direction() -> None:
    """Whole runs with default options, the cell size included."""
    rows: list[list[object]] = []
    for name, source in [*((site.stem, site) for site in sites()), ("synthetic, 10M points", survey())]:
        grid = partial(succeed, "grid", source, "-o", DEM, "--overwrite")
        plain, followed = quickest([partial(grid, "--set=direction=0"), grid], SHORT_ROUNDS)
        rows.append([name, f"{plain:.2f}", f"{followed:.2f}", f"{followed / plain:.2f}"])
    print_table(["site", "seconds with `direction=0`", "by default", "ratio"], rows)


def from_python() -> None:
    """Calls within one process, so that the arrays are there before the clock starts."""
    # Other scripts import this one, and need no built module.
    import terraspline

    source, small = survey(), laspy.read(survey(side=ONE_MILLION)).xyz
    points = laspy.read(source).xyz
    # Qhull loses precision far from the origin.
    places = small[:, :2] - np.floor(small[:, :2].min(axis=0))
    centres = tuple(np.meshgrid(*[np.arange(ONE_MILLION) + 0.5] * 2))

    def compare(title: str, calls: dict[str, Callable[[], object]], rounds: int) -> None:
        seconds = quickest(list(calls.values()), rounds)
        rows: list[list[object]] = [
            [name, f"{time:.2f}", f"{time / seconds[0]:.2f}"]
            for name, time in zip(calls, seconds, strict=True)
        ]
        print_table([title, "seconds", "ratio"], rows)

    grid = partial(terraspline.grid, cell=1)
    compare(
        "10M points to a 1 m raster in memory",
        {"from LAS": partial(grid, source), "from an array": partial(grid, points)},
        SHORT_ROUNDS,
    )
    linear = partial(griddata, places, small[:, 2], centres)
    compare(
        "1M points from an array",
        {"`scipy.interpolate.griddata`, linear": linear, "`terraspline.grid`": partial(grid, small)},
        ROUNDS,
    )


def layers() -> None:
    lists = ["slope,aspect,hillshade", "count,distance,residual,highest", "uncertainty"]
    entries = [Entry(f"`--layers {names}`", ours(survey(), "--layers", names)) for names in lists]
    race("10M points to a 1 m raster", [Entry("heights alone", ours(survey())), *entries])


def threads() -> None:
    race("threads", [Entry(str(count), ours(survey(), "--threads", count)) for count in (2, 1)])


def laz() -> None:
    source = survey(extension="laz")
    entries = [
        Entry("decoding the layers that are used (`info`)", [PROGRAM, "info", source], writes_raster=False),
        Entry("decoding all layers (lazrs)", lazrs(source), writes_raster=False),
        Entry("`grid`", ours(source)),
    ]
    race("the same as LAZ", entries)


def adaptive() -> None:
    thb = ours(survey(), "--tolerance", 0.25, "--memory", "256M")
    race("10M points to a 1 m raster", [Entry("GMT", gmt()), Entry("`--tolerance 0.25 --memory 256M`", thb)])


def hybrid() -> None:
    """The size of the harbour in Davydov, Morandi and Sestini (2006): 620,000 points on 100 x 281 cells."""

    def write_harbour(path: Path) -> None:
        random = np.random.default_rng(0)
        x, y = (random.random((620_000, 2)) * [200, 562]).T
        z = (
            -15
            + 2 * np.tanh((x - 60 - 0.1 * y) / 6)
            + 0.3 * np.sin(x / 3 + y / 7)
            + random.normal(0, 0.07, x.size)
        )
        write_las(path, np.c_[x, y, z])

    grid = ours(made("harbour.las", write_harbour), "--method=bezier", "--set=mesh=100x281")
    paper = ["--set=m_min=3", "--set=m_max=100"]
    entries = [
        Entry("polynomial, calibrated", grid, writes_raster=False),
        Entry("hybrid, calibrated", [*grid, "--set=local=hybrid"], writes_raster=False),
    ]
    race("620,000 points, 100 x 281 cells", entries)
    given = [f"--set={pair}" for pair in ("local=hybrid", "q=1", "kappa_p=100", "kappa_h=2e4", "delta=0.4")]
    entries = [
        Entry("polynomial, the paper's parameters", [*grid, *paper, "--set=kappa_p=5"], writes_raster=False),
        Entry("hybrid, the paper's parameters", [*grid, *paper, *given], writes_raster=False),
        Entry(
            "hybrid, the paper's 5 knots a fit", [*grid, *paper, *given, "--set=n_max=5"], writes_raster=False
        ),
    ]
    race("620,000 points, 100 x 281 cells", entries)
    options = ["--method=bezier", "--set=local=hybrid", "--memory=256M"]
    race("10M points in 256M", [Entry("hybrid", ours(survey(), *options), rounds=1)])


def radial() -> None:
    """The size of the large case in Majdisova and Skala (2017): 3.3M points, and 10,000 centres."""

    def site(count: int) -> Path:
        def write(path: Path) -> None:
            random = np.random.default_rng(0)
            x, y = (random.random((count, 2)) * [1085, 2699]).T
            z = 200 + 20 * np.sin(x / 130) * np.cos(y / 170) + 2 * np.sin((x + y) / 23)
            write_las(path, np.c_[x, y, z + random.normal(0, 0.1, count)])

        return made(f"mound-{count}.las", write)

    def fit(count: int) -> Command:
        given = [
            f"--set={pair}"
            for pair in ("centres=10000", "layout=halton", "kernel=wendland_3_1", "alpha=0.01")
        ]
        return [PROGRAM, "fit", site(count), "-o", WORK / "rbf.tspl", "--overwrite", "--method=rbf", *given]

    scipy = [sys.executable, ROOT / "scripts" / "peers.py", "rbf", site(SCIPY_POINTS)]
    entries = [
        Entry(
            f"SciPy's sparse normal equations, {SCIPY_POINTS:,} points", scipy, writes_raster=False, rounds=1
        ),
        Entry("`rbf`, the same points", fit(SCIPY_POINTS), writes_raster=False),
        Entry(
            "`rbf`, 3.3M points, `--memory 256M`",
            [*fit(3_300_000), "--memory=256M"],
            writes_raster=False,
            rounds=1,
        ),
    ]
    race("10,000 centres", entries)
    options = ["--method=rbf", "--set=centres=250000", "--memory=512M"]
    race("10M points in 512M", [Entry("250,000 centres", ours(survey(), *options), rounds=1)])


def cleaning() -> None:
    source, budget = survey(outliers=0.02), ["--memory", "256M"]
    clean = [PROGRAM, "clean", source, "-o", WORK / "clean.las", "--overwrite", *budget]
    entries = [
        Entry("`grid`, no outliers", ours(survey(), *budget)),
        Entry("`clean`, 2% outliers", clean, writes_raster=False),
        Entry("`grid --clean`, 2% outliers", ours(source, "--clean", *budget)),
    ]
    race("10M points in 256M", entries)


def scale() -> None:
    for method in ("bspline", "bezier"):
        options = ["--method", method, "--memory", "256M"]
        sizes = {"10M points": survey(), "100M points": copies(10, "las")}
        race(
            f"`{method}` in 256M",
            [
                Entry(name, ours(source, *options), writes_raster=False, rounds=1)
                for name, source in sizes.items()
            ],
        )


def copies(count: int, extension: str) -> Path:
    """A folder with the 10M-point survey `count` times, in five rows. Only the headers differ."""

    def write(folder: Path) -> None:
        folder.mkdir()
        for number in range(count):
            data = bytearray(survey(extension=extension).read_bytes())
            # Where a LAS header has the offset, the greatest and the least of x, and of y.
            for places, steps in zip([(155, 179, 187), (163, 195, 203)], divmod(number, 5), strict=True):
                for place in places:
                    struct.pack_into(
                        "<d", data, place, struct.unpack_from("<d", data, place)[0] + steps * TEN_MILLION
                    )
            (folder / f"{number:03}.{extension}").write_bytes(data)

    return made(f"copies-{count}-{extension}", write)


def shards() -> None:
    source, job, rows = copies(10, "las"), WORK / "job", []
    single = min((measure(*ours(source)) for _ in range(2)), key=lambda cost: cost.cpu_seconds)
    for options in ([], ["--rounds"]):
        plans, works = [measure(PROGRAM, "plan", job, *ours(source)[1:], *options)], []
        while True:
            works += [measure(PROGRAM, "work", job, "--shard", f"{index}/8") for index in range(8)]
            if json.loads((job / "round.json").read_text())["is_last"]:
                break
            plans.append(measure(PROGRAM, "plan", job))
        steps = [
            sum(cost.cpu_seconds for cost in costs)
            for costs in (plans, works, [measure(PROGRAM, "merge", job)])
        ]
        size = sum(path.stat().st_size for path in job.rglob("*"))
        rows.append(
            [
                len(plans),
                *(f"{seconds:.1f}" for seconds in steps),
                f"{sum(steps) / single.cpu_seconds:.2f}",
                f"{size / 1e6:.0f}",
            ]
        )
        shutil.rmtree(job)
    print(
        f"100M points in 10 LAS files and 8 shards; one run takes {single.cpu_seconds:.1f} s of CPU time.\n"
    )
    print_table(
        ["rounds", "`plan`, CPU s", "`work`", "`merge`", "ratio to one run", "job folder, MB"],
        [[*row] for row in rows],
    )


def large() -> None:
    costs = {count: measure(*ours(copies(count, "laz"), "--memory", "512M")) for count in (5, 50)}
    per_point = {count: 100 * cost.cpu_seconds / count for count, cost in costs.items()}
    rows: list[list[object]] = [
        [
            f"{10 * count}M points",
            f"{cost.seconds:.0f}",
            f"{per_point[count]:.0f}",
            f"{per_point[count] / per_point[5]:.2f}",
            f"{cost.peak_mib:.0f}",
        ]
        for count, cost in costs.items()
    ]
    print_table(["LAZ in 512M", "seconds", "CPU ns a point", "ratio", "peak MiB"], rows)


SECTIONS = {
    "real": real_against_gmt,
    "real-laz": real_laz,
    "window": windows,
    "files": many_files,
    "gmt": against_gmt,
    "tin": against_tin,
    "threads": threads,
    "laz": laz,
    "direction": direction,
    "thb": adaptive,
    "hybrid": hybrid,
    "rbf": radial,
    "cleaning": cleaning,
    "python": from_python,
    "layers": layers,
    "scale": scale,
    "shards": shards,
    "large": large,
}

if __name__ == "__main__":
    WORK.mkdir(parents=True, exist_ok=True)
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
