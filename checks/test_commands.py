"""Every command of the README and the manual runs as it is printed. Only the host of a URL is ours."""

import json
import os
import re
import shutil
import subprocess

import laspy
import numpy as np
import pyproj
import pytest
import rasterio
from common import DATA, PROGRAM, ROOT, cloud_of, succeed
from mirroring import write_tiles
from octrees import write_copc
from serving import serve

# Within the bounds that windows.md prints.
CORNER = np.array([303_600, 6_805_600])


def sections():
    """The shell commands under each heading. Those that build the project are not run here."""
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
        for text in page.read_text().split("\n## "):
            blocks = re.findall(r"```sh\n(.*?)```", text, re.DOTALL)
            if commands := "".join(block for block in blocks if "cargo " not in block):
                yield pytest.param(page.stem, commands, id=f"{page.stem}: {text.splitlines()[0].strip('# ')}")


def hills(epsg=26910, is_classified=True):
    """A real site, moved to the place and the heights that the commands name."""
    site = laspy.read(DATA / "lidar/hills.laz")
    cloud = cloud_of(site.xyz + [*(CORNER - site.header.mins[:2]), 345 - np.median(site.z)])
    cloud.classification[:] = np.asarray(site.classification) * is_classified
    cloud.header.add_crs(pyproj.CRS.from_epsg(epsg))
    cloud.update_header()
    return cloud


def ground_points():
    cloud = hills()
    return cloud.xyz[cloud.classification == 2]


def write_square(path, kind, low, high):
    ring = (CORNER + [[low, low], [high, low], [high, high], [low, high], [low, low]]).tolist()
    geometry = {"type": kind, "coordinates": [ring] if kind == "Polygon" else ring}
    path.write_text(json.dumps({"type": "Feature", "properties": {}, "geometry": geometry}))


def write_geoid(path):
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(1, 0, 5, 0, -1, 65)}
    with rasterio.open(path, "w", width=15, height=10, count=1, dtype="float32", **place) as geoid:
        geoid.write(np.full((1, 10, 15), 40.0))


def write_ept(folder):
    """A tree of one node."""
    cloud, low = hills(), np.array([*CORNER, 200])
    for name in ("ept-data", "ept-hierarchy"):
        (folder / name).mkdir(parents=True)
    cloud.write(folder / "ept-data/0-0-0-0.laz")
    (folder / "ept-hierarchy/0-0-0-0.json").write_text(json.dumps({"0-0-0-0": len(cloud)}))
    description = {"bounds": [*low.tolist(), *(low + 300).tolist()], "points": len(cloud)}
    description |= {"dataType": "laszip", "hierarchyType": "json", "srs": {"wkt": pyproj.CRS(26910).to_wkt()}}
    (folder / "ept.json").write_text(json.dumps(description))


def copy_into(folder, file):
    folder.mkdir()
    shutil.copy(file, folder)


def inputs(folder, page):
    """How to make each file that a command may name."""
    survey, kmall, gsf = (
        folder / "hills.laz",
        DATA / "kongsberg/em2042_quay.kmall",
        DATA / "made-gsf/notide.gsf",
    )
    hills().write(survey)
    hills(is_classified=False).write(folder / "flight.laz")
    distances = np.arange(500.0)
    return {
        "tiles/": lambda path: write_tiles(path, survey, 2, 2),
        "raw/": lambda path: copy_into(path, kmall if page == "multibeam" else folder / "flight.laz"),
        "lines/": lambda path: copy_into(path, gsf),
        "cleaned/": lambda path: copy_into(path, gsf),
        "crossline.kmall": lambda path: shutil.copy(kmall, path),
        "gauge.tid": lambda path: path.write_text("--------\n1990/01/01 00:00 1.2\n2040/01/01 00:00 1.4\n"),
        "survey.laz": lambda path: shutil.copy(survey, path),
        "drone.laz": lambda path: hills(32633).write(path),
        "egm96.tif": write_geoid,
        "survey.csv": lambda path: np.savetxt(path, ground_points(), delimiter=","),
        "control.csv": lambda path: np.savetxt(path, ground_points()[::50], delimiter=","),
        "places.csv": lambda path: np.savetxt(path, ground_points()[::50, :2], delimiter=","),
        "track.csv": lambda path: np.savetxt(path, np.c_[distances, np.sin(distances / 30)], delimiter=","),
        "walls.geojson": lambda path: write_square(path, "LineString", 150, 180),
        "lakes.geojson": lambda path: write_square(path, "Polygon", 60, 100),
        "site.geojson": lambda path: write_square(path, "Polygon", 30, 230),
        "site.tspl": lambda path: succeed("fit", survey, "-o", path),
        "old-report.json": lambda path: shutil.copy(ROOT / "tests/fixtures/v1-report.json", path),
        "county.copc.laz": lambda path: write_copc(path, hills(), 4000),
        "state/": write_ept,
    }


@pytest.mark.slow
@pytest.mark.parametrize(("page", "commands"), list(sections()))
def test_the_commands_run_as_printed(page, commands, tmp_path):
    outputs, commands = re.findall(r" -o (\S+)", commands), commands.replace("$URL", "$HOST/county.copc.laz")
    for name, make in inputs(tmp_path, page).items():
        if name in commands and name not in outputs:
            make(tmp_path / name)
    with serve(tmp_path) as served:
        settings = {"HOST": served.url, "PATH": f"{PROGRAM.parent}{os.pathsep}{os.environ['PATH']}"}
        script = commands.replace("https://example.org", "$HOST")
        assert "://" not in script
        subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=os.environ | settings, check=True)
    assert all((tmp_path / name).exists() for name in outputs)
