"""What cleaning finds and loses in real multibeam lines, with their pings and without.

python scripts/soundings.py [options for terraspline clean]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from cleaning import Mask, harbour
from common import DATA, Array, print_table, succeed
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import KDTree

# The columns of a table of soundings.
COLUMNS = ["x", "y", "z", "line", "ping", "beam"]
Z, PING, BEAM = 2, 4, 5


def kongsberg_files() -> list[Path]:
    found = sorted((DATA / "kongsberg").glob("*.*all"))
    if not found:
        raise FileNotFoundError("there are no Kongsberg files")
    return found


def cleaned(source: Path, *options: object) -> tuple[Array, Mask]:
    """The soundings of a sonar file or of a table, and which of them are outliers."""
    with tempfile.TemporaryDirectory() as name:
        succeed("clean", source, "-o", Path(name) / "clean.csv", *options)
        table = np.loadtxt(Path(name) / "clean.csv", delimiter=",", comments=["#", "x"])
    return table[:, :-1], table[:, -1] == 1


def rejected(soundings: Array, *options: object) -> Mask:
    """Soundings with only three columns are cleaned without their pings."""
    with tempfile.TemporaryDirectory() as name:
        header = ",".join(COLUMNS[: soundings.shape[1]])
        np.savetxt(Path(name) / "raw.csv", soundings, "%.3f", ",", header=header, comments="")
        return cleaned(Path(name) / "raw.csv", *options)[1]


def edited_line() -> tuple[Array, Mask, Mask]:
    """EX1811, the beams that its editor accepted, and the others that are over 1% of the depth off."""
    table = np.loadtxt(DATA / "soundings" / "EX1811_beams.csv.gz", delimiter=",", skiprows=1)
    places, z, is_accepted = table[:, :2] - table[:, :2].mean(axis=0), table[:, 2], table[:, 5] == 0
    tin = LinearNDInterpolator(places[is_accepted], z[is_accepted])(places)
    return np.insert(table[:, :5], 3, 0, axis=1), is_accepted, ~is_accepted & (np.abs(z - tin) > -0.01 * z)


def is_on_a_wall(soundings: Array) -> Mask:
    """Where ten beams of a ping rise or fall by more than twice as much as they advance."""
    found = np.zeros(len(soundings), bool)
    for ping in np.unique(soundings[:, PING]):
        rows = np.flatnonzero(soundings[:, PING] == ping)
        near = [soundings[rows[np.clip(np.arange(len(rows)) + step, 0, len(rows) - 1)]] for step in (-5, 5)]
        step = near[1] - near[0]
        found[rows] = np.abs(step[:, Z]) > 2 * np.hypot(step[:, 0], step[:, 1])
    return found


def with_runs(soundings: Array, seed: int) -> tuple[Array, Mask]:
    """Runs of 3 to 60 beams, 3% of all, are moved up or down by 1.5 to 4% of the depth. None is on a wall."""
    random, soundings = np.random.default_rng(seed), soundings.copy()
    is_moved, is_steep = np.zeros(len(soundings), bool), is_on_a_wall(soundings)
    while is_moved.mean() < 0.03:
        first, length = random.integers(len(soundings) - 60), random.integers(3, 61)
        run = slice(first, first + length)
        if np.ptp(soundings[run, PING]) == 0 and not (is_moved | is_steep)[run].any():
            soundings[run, Z] *= 1 + random.choice([-1, 1]) * random.uniform(0.015, 0.04)
            is_moved[run] = True
    return soundings, is_moved


def planted_shares(soundings: Array, columns: int, *options: object) -> tuple[float, float]:
    """The shares of the moved beams and of the others that are rejected, among some 4,000 moved ones."""
    draws = [with_runs(soundings, seed) for seed in range(min(130_000 // len(soundings), 20))]
    is_rejected = np.concatenate([rejected(moved[:, :columns], *options) for moved, _ in draws])
    is_moved = np.concatenate([is_moved for _, is_moved in draws])
    return float(is_rejected[is_moved].mean()), float(is_rejected[~is_moved].mean())


def harbour_with_pings(seed: int = 0) -> tuple[Array, dict[str, Mask]]:
    """A sonar has one sounding a beam, so each point of a burst takes the place of the one under it."""
    points, kinds = harbour(seed)
    numbers = np.indices((4, 500, 160)).reshape(3, -1).T
    soundings, bursts = np.c_[points[: len(numbers)], numbers], points[len(numbers) :]
    under = KDTree(soundings[:, :2]).query(bursts[:, :2])[1]
    soundings[under, Z] = bursts[:, Z]
    is_burst = np.isin(np.arange(len(soundings)), under)
    kinds = {name: mask[: len(numbers)] & ~is_burst for name, mask in kinds.items()}
    return soundings, kinds | {"outliers": kinds["outliers"] | is_burst}


def main() -> None:
    options, widths = sys.argv[1:], [len(COLUMNS), 3]
    rows: list[list[object]] = []

    def add(data: str, soundings: Array, kinds: dict[str, Mask]) -> None:
        verdicts = [rejected(soundings[:, :width], *options) for width in widths]
        for kind, mask in kinds.items():
            shares = [f"{100 * found[mask].mean():.2f} ({found[mask].sum()})" for found in verdicts]
            rows.append([data, f"{kind} ({mask.sum()})", *shares])

    line, is_accepted, is_gross = edited_line()
    add("EX1811", line, {"gross": is_gross, "accepted": is_accepted})
    lines = {"EX1811": line[is_accepted]} | {path.stem: cleaned(path)[0] for path in kongsberg_files()}
    for name in ["em2042_quay", "em710_investigator"]:
        add(name, lines[name], {"wall": is_on_a_wall(lines[name])})
    add("harbour", *harbour_with_pings())
    print_table(["data", "soundings", "% rejected with pings", "% without"], rows)

    rows.clear()
    for name, soundings in lines.items():
        shares = [planted_shares(soundings, width, *options) for width in widths]
        cells = [f"{100 * found:.1f} ({100 * lost:.2f})" for found, lost in shares]
        rows.append([name, f"{-np.median(soundings[:, Z]):.0f}", *cells])
    print_table(["line", "depth, m", "% of runs found with pings (others rejected)", "% without"], rows)


if __name__ == "__main__":
    main()
