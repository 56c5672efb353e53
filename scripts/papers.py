"""Runs the papers' experiments through the command line, and prints our figures beside theirs.

python scripts/papers.py [SECTION...]
"""

import io
import itertools
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from common import DATA, Array, ground, print_table, report_of, rms, succeed
from scipy.spatial import Delaunay
from scipy.stats import qmc

CLASSIC = DATA / "classic"
GLACIER = CLASSIC / "glacier_vol87.xyz"
UNIT_SQUARE = ["--bounds", "0,0,1,1"]

Surface = Callable[[Array, Array], Array]


def franke(x: Array, y: Array) -> Array:
    x, y = 9 * x, 9 * y
    return np.asarray(
        0.75 * np.exp(-((x - 2) ** 2 + (y - 2) ** 2) / 4)
        + 0.75 * np.exp(-((x + 1) ** 2) / 49 - (y + 1) / 10)
        + 0.5 * np.exp(-((x - 7) ** 2 + (y - 3) ** 2) / 4)
        - 0.2 * np.exp(-((x - 4) ** 2) - (y - 7) ** 2)
    )


def on(surface: Surface, places: Array) -> Array:
    return np.column_stack([places, surface(places[:, 0], places[:, 1])])


def lattice(count: int, low: float = 0, high: float = 1) -> Array:
    return np.stack(np.meshgrid(*[np.linspace(low, high, count)] * 2), axis=-1).reshape(-1, 2)


def settings(**values: object) -> list[str]:
    return [f"--set={key}={value}" for key, value in values.items()]


@dataclass
class Trial:
    errors: Array
    report: dict[str, Any]

    @property
    def figures(self) -> Array:
        """The largest, the mean and the RMS error."""
        return np.array([np.abs(self.errors).max(), np.abs(self.errors).mean(), rms(self.errors)])


def heights(model: Path, probes: Array) -> Array:
    np.savetxt(model.with_suffix(".xy"), probes[:, :2])
    return np.loadtxt(io.StringIO(succeed("sample", model, model.with_suffix(".xy"))))[:, 2]


def trial(points: Array, probes: Array, *options: object) -> Trial:
    with tempfile.TemporaryDirectory() as name:
        source, model = Path(name) / "points.xyz", Path(name) / "model.tspl"
        np.savetxt(source, points)
        report = report_of("fit", source, model, "--extrapolate", *options)
        return Trial(heights(model, probes) - probes[:, 2], report)


def spelt(figures: Array | list[float]) -> str:
    return ", ".join(f"{figure:.3g}" if figure > 0.1 else f"{figure:.1e}" for figure in figures)


def hybrid(**values: object) -> list[str]:
    """The papers' C2, averaged, unguarded spline."""
    return ["--method=bezier", *settings(local="hybrid", smoothness=2, guard="false", **values)]


# The paper's circles overshoot M_min by more than ours. Where that shows, m_min gives its counts of knots.
# kernel: q, kappa_h, delta, and the paper's largest, mean and RMS error
TABLE_1: dict[str, tuple[int, float, float, list[float]]] = {
    "multiquadric": (0, 1e5, 0.4, [1.6e-2, 1.9e-3, 3.0e-3]),
    "inverse_multiquadric": (0, 1e4, 0.5, [1.5e-2, 2.0e-3, 3.1e-3]),
    "gaussian": (0, 1e4, 0.4, [1.9e-2, 2.2e-3, 3.5e-3]),
    "thin_plate": (1, 1e5, 2.0, [5.7e-2, 7.8e-3, 1.3e-2]),
    "thin_plate_3": (1, 1e5, 2.0, [4.7e-2, 4.5e-3, 7.5e-3]),
    "thin_plate_4": (2, 1e5, 2.0, [3.0e-2, 3.4e-3, 5.5e-3]),
    "thin_plate_5": (2, 1e6, 2.0, [2.8e-2, 3.4e-3, 5.2e-3]),
    "wendland_3_1": (0, 1e4, 2.0, [3.9e-2, 4.1e-3, 7.1e-3]),
    "buhmann": (0, 1e5, 2.0, [3.3e-2, 3.6e-3, 6.0e-3]),
    "wendland_3_2": (0, 1e4, 2.0, [2.1e-2, 2.1e-3, 3.6e-3]),
    "wendland_3_3": (0, 1e5, 2.0, [1.6e-2, 1.9e-3, 3.0e-3]),
}
# points: cells, m_min, kappa_h, delta, and the paper's errors
TABLE_2: dict[int, tuple[int, int, float, float, list[float]]] = {
    100: (5, 20, 1e5, 0.4, [4.6e-2, 3.98e-3, 7.46e-3]),
    1000: (16, 40, 1e12, 1.0, [1.69e-4, 1.53e-6, 6.47e-6]),
    10_000: (50, 50, 1e15, 1.6, [4.64e-7, 5.62e-9, 1.51e-8]),
}
# mesh: m_min, kappa_h, and the paper's errors. Its kappa_h of 1e5 depends on the unit of length.
TABLE_4: dict[str, tuple[int, float, list[float]]] = {
    "20x24": (60, 3e3, [15.6, 1.57, 2.26]),
    "40x48": (20, 1e3, [9.9, 0.57, 0.92]),
}


def franke_by_kernel(kernel: str) -> Trial:
    q, kappa_h, delta, _ = TABLE_1[kernel]
    options = hybrid(kernel=kernel, mesh=5, m_min=20, m_max=100, q=q, kappa_h=kappa_h, delta=delta)
    return trial(
        on(franke, np.loadtxt(CLASSIC / "franke100.xy")), on(franke, lattice(101)), *UNIT_SQUARE, *options
    )


def franke_at_random(count: int, seeds: int = 10) -> Array:
    mesh, m_min, kappa_h, delta, _ = TABLE_2[count]
    options = [*UNIT_SQUARE, *hybrid(mesh=mesh, m_min=m_min, m_max=400, kappa_h=kappa_h, delta=delta)]
    draws = [on(franke, np.random.default_rng(seed).random((count, 2))) for seed in range(seeds)]
    return np.asarray(
        np.mean([trial(points, on(franke, lattice(101)), *options).figures for points in draws], axis=0)
    )


def glacier_options(mesh: str) -> list[str]:
    m_min, kappa_h, _ = TABLE_4[mesh]
    return hybrid(mesh=mesh, m_min=m_min, m_max=160, kappa_h=kappa_h, delta=0.4)


def glacier(*options: object) -> Trial:
    return trial(np.loadtxt(GLACIER), np.loadtxt(GLACIER), *options)


def glacier_holdout(*options: object) -> float:
    points = np.loadtxt(GLACIER)
    is_withheld = np.random.default_rng(0).random(len(points)) < 0.1
    return rms(trial(points[~is_withheld], points[is_withheld], *options).errors)


def bezier_tables() -> None:
    rows: list[list[object]] = []
    for kernel, (*_, paper) in TABLE_1.items():
        ours = franke_by_kernel(kernel)
        rows.append(
            [
                f"Table 1, `{kernel}`",
                spelt(paper),
                spelt(ours.figures),
                f"{ours.report['details']['mean_knots']:.1f}",
            ]
        )
    rows += [
        [f"Table 2, {count:,} points", spelt(row[-1]), spelt(franke_at_random(count)), ""]
        for count, row in TABLE_2.items()
    ]
    for mesh, (*_, paper) in TABLE_4.items():
        ours = glacier(*glacier_options(mesh))
        rows.append(
            [
                f"Table 4, glacier, {mesh}",
                spelt(paper),
                spelt(ours.figures),
                f"{ours.report['details']['mean_knots']:.1f}",
            ]
        )
    print_table(["case", "paper: max, mean, RMS", "ours", "our mean knots"], rows)
    cases = {f"the paper's, {mesh}": glacier_options(mesh) for mesh in TABLE_4}
    cases["none given"] = ["--method=bezier", "--set=local=hybrid"]
    print_table(
        ["parameters for the glacier", "hold-out RMSE"],
        [[name, f"{glacier_holdout(*options):.2f}"] for name, options in cases.items()],
    )


def thb_glacier() -> Trial:
    return glacier("--tolerance=16", *settings(mesh=16, sigma=0.2))


def thb_peak() -> Trial:
    def peak(x: Array, y: Array) -> Array:
        return np.asarray(2 / 3 * np.exp(-((10 * x - 3) ** 2) - (10 * y + 3) ** 2))

    points = on(peak, np.random.default_rng(0).uniform(-1, 1, (16_000, 2)))
    return trial(
        points, points, "--tolerance=2e-3", *settings(degree=4, mesh=15, sigma=1e-6, levels=7, guard="inf")
    )


def thb_tables() -> None:
    paper = [
        "309, 57.8, 13.1",
        "1002, 34.4, 6.38",
        "2113, 22.2, 4.17",
        "2626, 16.5, 3.95",
        "2736, 15.8, 3.93",
    ]
    ours = [
        f"{row['coefficients']}, {spelt([row['max_error'], row['rms_error']])}"
        for row in thb_glacier().report["details"]["levels"]
    ]
    rows: list[list[object]] = [
        [f"Table 3, glacier, round {turn + 1}", *("".join(side[turn : turn + 1]) for side in (paper, ours))]
        for turn in range(max(len(paper), len(ours)))
    ]
    peak = thb_peak()
    rows.append(
        [
            "Example 5, on our own points",
            "2390, 2e-3",
            f"{peak.report['coefficients']}, {spelt(peak.figures[::2])}",
        ]
    )
    print_table(["case", "paper: coefficients, max, RMS", "ours"], rows)


# kernel: alpha, and the thesis's mean error
WENDLAND_ON_FRANKE = {
    "wendland_3_0": (0.707, 0.0041),
    "wendland_3_1": (0.5, 0.0021),
    "wendland_3_3": (0.25, 0.0019),
}


def rbf_franke(kernel: str) -> float:
    """The mean error at 1,089 Halton points, of which the first 81 are the centres."""
    places = qmc.Halton(2, scramble=False).random(1090)[1:]
    with tempfile.NamedTemporaryFile(suffix=".xy") as centres:
        np.savetxt(centres.name, places[:81])
        options = settings(
            file=centres.name, kernel=kernel, alpha=WENDLAND_ON_FRANKE[kernel][0], anchor=0, linear="false"
        )
        return float(trial(on(franke, places), on(franke, places), "--method=rbf", *options).figures[1])


def incremental_and_halton(site: str, centres: int, kernel: str) -> list[float]:
    """The mean errors of the two layouts at the ground points of a site, with as many centres each."""
    points, errors = ground(DATA / "lidar" / site), []
    for layout in ("incremental", "halton"):
        outcome = trial(
            points, points, "--method=rbf", *settings(layout=layout, centres=centres, kernel=kernel)
        )
        centres = outcome.report["details"]["centres"]
        errors.append(float(outcome.figures[1]))
    return errors


def rbf_tables() -> None:
    rows: list[list[object]] = [
        [f"`{kernel}`, alpha {alpha}", paper, f"{rbf_franke(kernel):.4f}"]
        for kernel, (alpha, paper) in WENDLAND_ON_FRANKE.items()
    ]
    print_table(["Franke's function, 81 centres", "paper: mean error", "ours"], rows)
    cases = itertools.product(["hills.laz", "mountain.las"], [100, 300, 1000], ["thin_plate", "wendland_3_1"])
    rows = [[*case, *(f"{error:.3f}" for error in incremental_and_halton(*case))] for case in cases]
    print_table(["site", "centres", "kernel", "incremental: mean error, m", "Halton"], rows)


def hermite_franke(exact: bool, draws: int = 10) -> float:
    """The median over the draws of the mean square error at the 50 x 50 nodes within the points' hull."""
    probes, squares = on(franke, lattice(50)), []
    for seed in range(draws):
        points = on(franke, np.random.default_rng(seed).random((1000, 2)))
        x, y, step = points[:, 0], points[:, 1], 1e-6
        slopes = np.c_[franke(x + step, y) - franke(x - step, y), franke(x, y + step) - franke(x, y - step)]
        inside = probes[Delaunay(points[:, :2]).find_simplex(probes[:, :2]) >= 0]
        given = settings(gradients="given" if exact else "estimated")
        errors = trial(np.c_[points, slopes / (2 * step)], inside, "--method=hermite", *given).errors
        squares.append(np.mean(errors**2))
    return float(np.median(squares))


# nodes: the paper's largest and mean error
FOLEY_ON_FRANKE = {100: [0.0443, 0.0060], 33: [0.2293, 0.0435], 25: [0.1220, 0.0277]}


def bsplash_franke(nodes: int, *options: object) -> Array:
    points = on(franke, np.loadtxt(CLASSIC / f"franke{nodes}.xy"))
    return trial(points, on(franke, lattice(33)), "--method=bsplash", *options).figures[:2]


def bsplash_at_random(*options: object, draws: int = 10) -> Array:
    """The RMS error of each draw of 1,000 points, on 50 x 50 nodes that cover the whole square."""
    samples = (on(franke, np.random.default_rng(seed).random((1000, 2))) for seed in range(draws))
    probes = on(franke, lattice(50))
    return np.array([trial(points, probes, "--method=bsplash", *options).figures[2] for points in samples])


def interpolation_tables() -> None:
    cases = [("exact", 1.2e-8, True), ("estimated", 5.3e-8, False)]
    rows: list[list[object]] = [[name, paper, f"{hermite_franke(exact):.1e}"] for name, paper, exact in cases]
    print_table(["`hermite`, 1,000 points: gradients", "paper: mean square error", "ours"], rows)
    rows = [
        [
            nodes,
            *(
                f"{largest:.4f}, {mean:.4f}"
                for largest, mean in (paper, bsplash_franke(nodes), bsplash_franke(nodes, "--set=kappa=inf"))
            ),
        ]
        for nodes, paper in FOLEY_ON_FRANKE.items()
    ]
    print_table(["`bsplash`: Franke's nodes", "paper: max, mean", "ours", "with `kappa=inf`"], rows)
    errors = {"default": bsplash_at_random(), "`degree=2`": bsplash_at_random("--set=degree=2")}
    rows = [[name, f"{each.mean():.1e}", f"{each.max():.1e}"] for name, each in errors.items()]
    print_table(["`bsplash`, 1,000 random points", "RMS error: mean of ten draws", "worst draw"], rows)


SECTIONS = {
    "bezier": bezier_tables,
    "thb": thb_tables,
    "rbf": rbf_tables,
    "interpolation": interpolation_tables,
}

if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
