"""Layers against gdaldem, vectors against ogrinfo, and the page in a browser."""

import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from common import DATA, read_raster, succeed, write_las


def tool(*command):
    return subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True)


@pytest.mark.parametrize(("layer", "limit"), [("slope", 0.1), ("aspect", 1), ("hillshade", 1)])
def test_layers_follow_gdaldem(layer, limit, tmp_path):
    x, y = 200 * np.random.default_rng(0).random((2, 40_000))
    write_las(tmp_path / "p.las", np.c_[x, y, 8 * np.sin(x / 19) * np.cos(y / 27)])
    succeed("grid", tmp_path / "p.las", "-o", tmp_path / "dem.tif", "--cell", 0.5, "--layers", layer)
    tool("gdaldem", layer, tmp_path / "dem.tif", tmp_path / "gdal.tif")
    ours, theirs = (read_raster(tmp_path / name)[2] for name in (f"dem.{layer}.tif", "gdal.tif"))
    differences = np.abs((ours - theirs + 180) % 360 - 180)
    assert np.isfinite(differences).mean() > 0.95 and np.nanquantile(differences, 0.99) < limit


def summary(path):
    text = tool("ogrinfo", "-al", "-so", path).stdout
    extent = [
        float(number)
        for number in re.findall(r"-?[\d.]+", re.search(r"Extent: (.*)", text)[1].replace(" - ", " "))
    ]
    return text, int(re.search(r"Feature Count: (\d+)", text)[1]), np.array(extent)


@pytest.mark.parametrize("site", ["forest", "river_feet.laz"])
def test_ogrinfo_places_contours_and_features_as_gdal_does_its_own(site, tmp_path):
    model, dem = tmp_path / "site.tspl", tmp_path / "dem.tif"
    succeed("fit", DATA / "lidar" / site, "-o", model)
    succeed("render", model, "-o", dem, "--cell", 2)
    # Not 2: a playing field lies flat at 428 ft, where GDAL draws the scribbles that are left out here.
    tool("gdal_contour", "-i", 5, dem, tmp_path / "gdal.gpkg")
    text, count, extent = summary(tmp_path / "gdal.gpkg")
    crs = re.search(r'PROJCRS\["[^"]*"', text)[0]
    for name in ("lines.geojson", "lines.fgb"):
        succeed("contour", model, "-o", tmp_path / name, "--interval", 5, "--cell", 2)
        text, our_count, our_extent = summary(tmp_path / name)
        assert crs in text and "Line String" in text and "z: Real" in text
        # GDAL draws its lines on for half a cell past the last centres.
        assert our_count == pytest.approx(count, rel=0.15) and np.abs(our_extent - extent).max() < 3
    succeed("features", model, "-o", tmp_path / "features.geojson", "--cell", 5)
    text, count, our_extent = summary(tmp_path / "features.geojson")
    assert crs in text and count > 10 and np.all((our_extent - extent) * [1, 1, -1, -1] > -100)


@pytest.mark.slow
def test_the_page_loads_in_a_browser(tmp_path):
    page = tmp_path / "report.html"
    succeed(
        "grid", DATA / "soundings" / "6_184_1440.gsf", "-o", tmp_path / "dem.tif", "--clean", "--report", page
    )
    probe = """<script>
        addEventListener("error", () => document.title = "failed", true);
        onload = () => document.body.dataset.seen = [
            [...document.images].filter(image => image.naturalWidth > 0).length,
            document.querySelectorAll("rect").length,
            performance.getEntriesByType("resource").length,
        ];
    </script>"""
    page.write_text(page.read_text().replace("<style>", f"{probe}<style>"))
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
    ]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    loaded = tool(shutil.which("chromium"), *flags, "--enable-logging=stderr", "--dump-dom", page.as_uri())
    assert 'data-seen="4,60,0"' in loaded.stdout and "<title>dem.tif</title>" in loaded.stdout
    assert ":CONSOLE" not in loaded.stderr
