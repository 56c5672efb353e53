"""Real surveys, read back by GDAL and rio-cogeo."""

import json

import laspy
import numpy as np
import pyproj
import pytest
import rasterio
from common import DATA, files_of, ground, read_raster, report_of, rms, sample_raster, sites, succeed
from rio_cogeo.cogeo import cog_validate


def crs_of(path):
    with rasterio.open(path) as raster:
        return pyproj.CRS.from_wkt(raster.crs.to_wkt()) if raster.crs else None


@pytest.fixture
def gridded(made_once):
    """The raster of a site without options, and its report."""

    def get(site, method="bspline"):
        def grid(folder):
            folder.mkdir()
            report_of("grid", site, folder / "dem.tif", "--method", method)

        folder = made_once(f"{site.stem}-{method}", grid)
        return folder / "dem.tif", json.loads((folder / "dem.json").read_text())

    return get


@pytest.mark.slow(but=lambda site, method: site.stem == "hills" or (method == "bspline" and site.is_file()))
@pytest.mark.parametrize("method", ["bspline", "bezier", "thb"])
@pytest.mark.parametrize("site", sites(), ids=lambda site: site.stem)
def test_every_site_grids_without_options(site, method, gridded):
    (dem, report), points = gridded(site, method), ground(site)
    assert cog_validate(dem, strict=True, quiet=True)[0]
    assert report["points_used"] == len(points)

    with rasterio.open(dem) as raster:
        assert (raster.nodata, raster.dtypes) == (-999999, ("float32",))
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        cell, edges = raster.res[0], np.array(raster.bounds)
    outward = (edges - np.r_[points.min(axis=0)[:2], points.max(axis=0)[:2]]) * [-1, -1, 1, 1]
    assert np.all((outward > -1e-6) & (outward < cell + 1e-6))
    assert np.allclose(edges / cell, np.round(edges / cell), atol=1e-6, rtol=0)

    expected, found = laspy.open(files_of(site)[0]).header.parse_crs(), crs_of(dem)
    assert (found is None) == (expected is None)
    if expected is not None:
        moved = pyproj.Transformer.from_crs(found.to_2d(), expected, always_xy=True).transform(*points[0, :2])
        assert moved == pytest.approx(tuple(points[0, :2]), abs=1e-3)
        assert found.to_2d().to_epsg() == expected.to_epsg() or expected.to_epsg() is None

    errors = sample_raster(dem, points) - points[:, 2]
    assert np.isfinite(errors).mean() > 0.95
    assert rms(errors[np.isfinite(errors)]) < 0.2 * cell
    heights, slack = read_raster(dem)[2], 0.05 * np.ptp(points[:, 2])
    assert points[:, 2].min() - slack < np.nanmin(heights) < np.nanmax(heights) < points[:, 2].max() + slack


@pytest.mark.slow
def test_a_mosaic_equals_one_file(gridded, tmp_path):
    site = DATA / "lidar" / "forest"
    dem, _ = gridded(site)
    succeed("grid", site, "-o", tmp_path / "tiles", "--tile-size", 100)
    for whole, tiled in zip(read_raster(dem), read_raster(tmp_path / "tiles/mosaic.vrt"), strict=True):
        np.testing.assert_allclose(whole, tiled, atol=1e-3, rtol=0)
    assert crs_of(tmp_path / "tiles/mosaic.vrt").equals(crs_of(dem))
    assert [part.to_epsg() for part in crs_of(dem).sub_crs_list] == [3005, 5713]


def test_a_sparse_raster_is_a_valid_cog(tmp_path):
    patch = np.random.default_rng(0).random((5000, 3)) * [70, 70, 1] + [500_000, 5_000_000, 0]
    np.savetxt(tmp_path / "p.xyz", np.r_[patch, patch + [85_000, 56_000, 0]])
    succeed("grid", tmp_path / "p.xyz", "-o", tmp_path / "dem.tif", "--crs", "EPSG:26910+6360")
    assert cog_validate(tmp_path / "dem.tif", strict=True, quiet=True)[0]
    assert [part.to_epsg() for part in crs_of(tmp_path / "dem.tif").sub_crs_list] == [26910, 6360]
    with rasterio.open(tmp_path / "dem.tif") as raster:
        inside, between = (value[0] for value in raster.sample([(585_030, 5_056_030), (540_000, 5_030_000)]))
    assert 0 < inside < 1 and between == -999999


@pytest.mark.parametrize(
    ("source", "target", "centre"),
    [
        (4326, 32633, (16.5, 60)),
        (2994, 3740, (636_000, 849_000)),
        (27700, 4277, (400_000, 300_000)),
        (28992, 4289, (150_000, 450_000)),
        (4326, 3031, (100, -75)),
        (3857, 32632, (1_000_000, 6_000_000)),
        (2154, 25831, (650_000, 6_860_000)),
    ],
)
def test_projection_agrees_with_proj(source, target, centre, tmp_path):
    size = 0.001 if source == 4326 else 100
    points = np.random.default_rng(0).random((400, 3)) * [size, size, 0] + [*centre, 0]
    x, y = pyproj.Transformer.from_crs(source, target, always_xy=True).transform(points[:, 0], points[:, 1])
    # Heights in metres along the target's axes, so that a misplaced point shows as an error in z.
    unit = 1e5 if pyproj.CRS(target).is_geographic else 1
    points[:, 2] = unit * (x - x[0] + 2 * (y - y[0]))
    np.savetxt(tmp_path / "p.xyz", points)
    succeed("grid", tmp_path / "p.xyz", "-o", tmp_path / "dem.tif", "--crs", source, "--to-crs", target)
    xs, ys, heights = read_raster(tmp_path / "dem.tif")
    assert np.nanmax(np.abs(heights - unit * (xs[None, :] - x[0] + 2 * (ys[:, None] - y[0])))) < 0.005
    assert crs_of(tmp_path / "dem.tif").to_2d().to_epsg() == target


@pytest.mark.slow(but=lambda name, **_: name != "baja_ship.xyz")
@pytest.mark.parametrize(
    ("name", "options", "epsg", "depths"),
    [
        ("baja_ship.xyz", ["--crs", "EPSG:4326"], 32612, (-7708, -9)),
        ("EX1811_0059_EM302.gsf", [], 32620, (-2317, -1165)),
    ],
)
def test_soundings_give_a_plausible_seabed(name, options, epsg, depths, tmp_path):
    report_of("grid", DATA / "soundings" / name, tmp_path / "dem.tif", *options)
    heights, slack = read_raster(tmp_path / "dem.tif")[2], 0.04 * (depths[1] - depths[0])
    assert crs_of(tmp_path / "dem.tif").to_epsg() == epsg
    assert depths[0] - slack < np.nanmin(heights) < np.nanmax(heights) < depths[1] + slack
    assert np.isfinite(heights).mean() > 0.2
