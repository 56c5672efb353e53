"""Breaklines, water and boundaries: on real data, against the truth, and in GDAL's formats."""

import json
import subprocess

import numpy as np
import pytest
import shapes
from common import DATA, PROGRAM, measure, read_raster, report_of, run, succeed, write_las
from rasterio.features import geometry_mask
from rasterio.transform import from_origin
from scipy.ndimage import binary_dilation, binary_erosion

VECTORS = DATA / "vectors"


def convert(source, target, *options):
    subprocess.run(["ogr2ogr", *options, target, source], check=True, capture_output=True)
    return target


def test_the_real_lake_has_one_value_and_no_seam(tmp_path):
    options = ["--water", VECTORS / "lake_breakline.shp", "--cell", 0.25]
    report_of("grid", DATA / "lidar" / "lake.laz", tmp_path / "dem.tif", *options)
    xs, ys, z = read_raster(tmp_path / "dem.tif")
    features = json.loads(convert(options[1], tmp_path / "lake.geojson").read_text())["features"]
    transform = from_origin(xs[0] - 0.125, ys[0] + 0.125, 0.25, 0.25)
    water = geometry_mask([feature["geometry"] for feature in features], z.shape, transform, invert=True)
    assert set(z[binary_erosion(water)]) == {np.float32(2733.98513828846)}
    shore = z[binary_dilation(water) & ~water] - 2733.985
    assert shore.min() > -0.05 and np.quantile(shore, 0.95) < 0.1
    assert np.nanmax(z[250:450, 200:450]) > 2736, "the land that the water surrounds is gone"


def test_a_wide_void_has_no_rectangles(tmp_path):
    report_of("grid", DATA / "lidar" / "lake.laz", tmp_path / "dem.tif", "--max-gap", 400, "--cell", 1)
    lake = read_raster(tmp_path / "dem.tif")[2][150:205, 50:110]
    # At the side of a rectangle the curvature jumps along a row or a column. Rounding alone gives 0.3 mm.
    for axis in (0, 1):
        assert np.abs(np.diff(lake, 3, axis=axis)).mean(axis=1 - axis).max() < 0.0007


def test_a_wall_a_ditch_and_a_river_match_their_truth(tmp_path):
    with_line, without = shapes.wall(tmp_path, 0.01)
    assert with_line < 0.05 and without > 1 and shapes.ditch(tmp_path, 0.03) < 0.001
    for has_heights, allowed in ((False, 0.1), (True, 0.01)):
        across, rise, error = shapes.river(tmp_path, 0.03, has_heights)
        assert across < 0.01 and rise < 1e-4 and error < allowed


@pytest.fixture
def estate(tmp_path):
    """Points in UTM, and a function that grids them with three layers that `write` makes from GeoJSON."""
    x, y = shapes.scattered(100, 1, 0)
    write_las(tmp_path / "points.las", np.c_[x, y, shapes.rolling(x, y)] + shapes.ORIGIN)
    turn = np.linspace(0, 2 * np.pi, 60)

    def ring(x, y, radius, *z):
        return [
            [500_000 + x + radius * np.cos(a), 4_100_000 + y + radius * np.sin(a), *z]
            for a in [*turn[:-1], 0]
        ]

    ditch = [[500_000 + u, 4_100_040, float(shapes.rolling(u, 40)) + 0.7] for u in range(5, 96, 5)]
    layers = {
        "breaklines": ("MultiLineString", [ditch[:9], ditch[8:]], [ring(20, 70, 8, 49.2)]),
        "water": ("MultiPolygon", [[ring(60, 70, 18), ring(62, 70, 5)], [ring(20, 50, 4)]]),
        "clip": ("Polygon", [ring(50, 50, 48), ring(70, 25, 6)]),
    }
    for name, (kind, *geometries) in layers.items():
        features = [
            {"type": "Feature", "properties": {}, "geometry": {"type": kind, "coordinates": c}}
            for c in geometries
        ]
        crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32633"}}
        (tmp_path / f"{name}.json").write_text(
            json.dumps({"type": "FeatureCollection", "crs": crs, "features": features})
        )

    def grid(write):
        options = [part for name in layers for part in (f"--{name}", write(tmp_path / f"{name}.json"))]
        report = report_of(
            "grid", tmp_path / "points.las", tmp_path / "dem.tif", "--crs", "EPSG:32633", *options
        )
        assert [warning for warning in report["warnings"] if "cliff" not in warning] == []
        return read_raster(tmp_path / "dem.tif")[2]

    return grid


def test_all_formats_give_the_same_raster(estate, tmp_path):
    expected = estate(lambda path: path)
    assert 0.6 < np.isfinite(expected).mean() < 0.8
    hatchless = ["--config", "DXF_WRITE_HATCH", "FALSE"]
    in_degrees, in_feet = ["-t_srs", "EPSG:4326"], ["-t_srs", "+proj=utm +zone=32 +datum=WGS84 +units=ft"]
    variants = [(kind, []) for kind in ("geojson", "shp", "gpkg", "fgb", "dxf")] + [("dxf", hatchless)]
    variants += [("geojson", [*in_degrees, "-lco", "RFC7946=YES", "-lco", "COORDINATE_PRECISION=13"])]
    variants += [("shp", in_feet), ("gpkg", in_degrees), ("fgb", in_feet), ("gpkg", ["-a_srs", "None"])]
    for number, (kind, options) in enumerate(variants):
        found = estate(lambda path: convert(path, path.with_suffix(f".{number}.{kind}"), *options))  # noqa: B023
        np.testing.assert_allclose(found, expected, atol=1e-3, err_msg=f"{kind} {options}")

    for name in ("breaklines", "water", "clip"):
        convert(tmp_path / f"{name}.json", tmp_path / "all.gpkg", "-append", "-nln", name)
    np.testing.assert_allclose(
        estate(lambda path: f"{tmp_path / 'all.gpkg'}:{path.stem}"), expected, atol=1e-3
    )
    done = run("grid", tmp_path / "points.las", "-o", tmp_path / "no.tif", "--water", tmp_path / "all.gpkg")
    assert done.returncode == 1 and "breaklines, clip, water" in done.stderr


@pytest.mark.parametrize("kind", ["gpkg", "fgb"])
def test_curves_are_followed(kind, tmp_path):
    arcs = "CIRCULARSTRING (20 50,50 80,80 50),(80 50,20 50)"
    (tmp_path / "half.csv").write_text(f'id,WKT\n1,"CURVEPOLYGON (COMPOUNDCURVE ({arcs}))"\n')
    x, y = shapes.scattered(100, 2, 0)
    write_las(tmp_path / "points.las", np.c_[x, y, shapes.rolling(x, y)])
    options = ["--clip", convert(tmp_path / "half.csv", tmp_path / f"half.{kind}"), "--cell", 0.2]
    report = report_of("grid", tmp_path / "points.las", tmp_path / "dem.tif", *options)
    assert report["raster"]["cells_with_value"] * 0.2**2 == pytest.approx(np.pi * 30**2 / 2, rel=2e-3)


@pytest.mark.slow
def test_damaged_files_give_an_error_and_no_crash(estate, tmp_path):
    rng = np.random.default_rng(0)
    for kind in ("shp", "gpkg", "fgb", "dxf"):
        whole = convert(tmp_path / "water.json", tmp_path / f"whole.{kind}").read_bytes()
        for trial in range(12):
            damaged = np.frombuffer(whole, np.uint8).copy()
            damaged[rng.integers(0, min(len(whole), 400 << trial), 4)] = 255
            (tmp_path / f"bad.{kind}").write_bytes(damaged[: len(whole) // 2] if trial == 0 else damaged)
            options = ["-o", tmp_path / "dem.tif", "--overwrite", "--clip", tmp_path / f"bad.{kind}"]
            done = run("grid", tmp_path / "points.las", "--crs", "EPSG:32633", *options)
            assert (
                done.returncode == 0 and trial > 0 or done.returncode == 1 and f"bad.{kind}" in done.stderr
            ), done.stderr


def test_real_lines_are_read(tmp_path):
    tile = DATA / "lidar" / "rural" / "0299_6802.laz"
    report = report_of("fit", tile, tmp_path / "m.tspl", "--breaklines", VECTORS / "rural_bridge_lines.shp")
    assert report["details"]["breakline_segments"] == 2
    # A road runs between the two abutments, metres under the one on the bridge.
    (tmp_path / "places.xyz").write_text("299965 6801813\n299965 6801822\n")
    road, bank = np.loadtxt(succeed("sample", tmp_path / "m.tspl", tmp_path / "places.xyz").splitlines())[
        :, 2
    ]
    assert bank - road > 4
    done = run("fit", tile, "-o", tmp_path / "no.tspl", "--breaklines", VECTORS / "lines_3d.geojson")
    assert done.returncode == 1 and "no feature lies near" in done.stderr and "EPSG:2154" in done.stderr


def test_dense_lines_stay_within_the_budget(survey, tmp_path):
    lines = shapes.write_shapes(tmp_path / "lines.geojson", "LineString", shapes.wandering(survey(500), 1))
    options = ["-o", tmp_path / "dem.tif", "--breaklines", lines, "--memory", "256M"]
    assert measure(PROGRAM, "grid", survey(500), *options).peak_mib < 256
