"""Arrays give what the program gives from the same points in a file."""

import io
import json
import pickle

import laspy
import numpy as np
import pyproj
import pytest
import rasterio
import rioxarray
import xarray
from common import DATA, ground, read_raster, succeed
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from surveys import ORIGIN, height, hills, write_text

import terraspline

pytestmark = pytest.mark.filterwarnings("error::terraspline.TerrasplineWarning", "ignore:Use `@` matmul")
MOUNTAIN = DATA / "lidar" / "mountain.las"


@pytest.mark.slow
def test_real_ground_gives_the_programs_files(tmp_path):
    points = ground(DATA / "lidar" / "steep_banks.laz")
    source = write_text(tmp_path / "p.xyz", points)
    flags = ["--crs=EPSG:32632+5783", "--cell=0.7", "--layers=slope,count", "--clean", "--max-gap=9"]
    succeed("grid", source, "-o", tmp_path / "program.tif", *flags)
    options = {
        "crs": "EPSG:32632+5783",
        "cell": 0.7,
        "layers": ["slope", "count"],
        "clean": True,
        "max_gap": 9,
    }
    raster = terraspline.grid(points, **options)
    assert raster.values.dtype == np.float32 and np.isnan(raster.values).any()
    assert_array_equal(raster.values, read_raster(tmp_path / "program.tif")[2])
    assert_array_equal(raster.layers["slope"], read_raster(tmp_path / "program.slope.tif")[2])

    pickle.loads(pickle.dumps(raster)).save(tmp_path / "saved.tif")
    written = terraspline.grid(points, tmp_path / "array.tif", **options)
    assert_array_equal(written.values, raster.values)
    terraspline.grid([source], output=tmp_path / "path.tif", **options)
    for name in ("saved", "array", "path"):
        for ending in ("tif", "slope.tif", "count.tif"):
            assert (tmp_path / f"{name}.{ending}").read_bytes() == (
                tmp_path / f"program.{ending}"
            ).read_bytes()
    with rasterio.open(tmp_path / "program.tif") as file:
        assert raster.transform == file.transform.to_gdal()
    assert pyproj.CRS.from_wkt(raster.crs).equals(pyproj.CRS("EPSG:32632+5783"), ignore_axis_order=True)


def test_what_laspy_reads_gives_the_values_of_its_file():
    from_file = terraspline.grid(MOUNTAIN)
    from_array = terraspline.grid(ground(MOUNTAIN), crs=from_file.crs)
    assert from_array.transform == from_file.transform
    assert_allclose(from_array.values, from_file.values, rtol=2e-7)


def unaligned(points):
    records = np.zeros(len(points), [("flag", "u1"), ("xyz", "f8", 3)])
    records["xyz"] = points
    return records["xyz"]


LAYOUTS = {
    "float32": lambda points: points.astype(np.float32),
    "long double": lambda points: points.astype(np.longdouble),
    "big-endian": lambda points: points.astype(">f8"),
    "by columns": np.asfortranarray,
    "part of a table": lambda points: np.repeat(np.tile(points, 2), 2, axis=0)[::2, 3:],
    "negative strides": lambda points: points[::-1, ::-1].copy()[::-1, ::-1],
    "unaligned": unaligned,
    "lists": np.ndarray.tolist,
}


@pytest.mark.slow(but=lambda layout: layout in list(LAYOUTS)[::3])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_type_and_stride(layout):
    # More than one part.
    points = hills(140_000, origin=0).astype(np.float32).astype(np.float64)
    assert_array_equal(terraspline.grid(LAYOUTS[layout](points)).values, terraspline.grid(points).values)


@pytest.mark.parametrize("kind", [np.float16, np.int32, np.uint8])
def test_whole_numbers_in_narrow_types(kind):
    x, y = np.mgrid[:50, :50].reshape(2, -1)
    assert terraspline.fit(np.column_stack((x, y, x + y)).astype(kind)).sample(9.5, 20) == pytest.approx(29.5)


def test_rows_that_are_missing_are_counted_and_dropped():
    points = hills()
    holed = np.ma.masked_array(np.vstack([points, points[:4]]))
    holed[-4, 0], holed[-3, 2], holed[-2, 1], holed[-1, 2] = np.nan, np.nan, np.inf, np.ma.masked
    with pytest.warns(terraspline.TerrasplineWarning, match="4 rows with a NaN"):
        raster, info = terraspline.grid(holed), terraspline.info(holed)
    assert raster.report["points_dropped"] == {"nodata": 4} and raster.report["points_read"] == len(holed)
    assert_array_equal(raster.values, terraspline.grid(points).values)
    assert info["nodata"] == 4


def test_depths_become_heights():
    points = hills()
    assert_array_equal(
        terraspline.grid(points * [1, 1, -1], z_down=True).values, terraspline.grid(points).values
    )


def test_a_model_follows_the_truth_and_comes_back_from_its_file(tmp_path):
    points = hills(noise=0.001)
    model = terraspline.fit(points, tmp_path / "written.tspl", crs=pyproj.CRS(32610))
    x, y = np.linspace(5, 95, 40), np.linspace(5, 95, 30)[:, None]
    places = (x + ORIGIN[0], y + ORIGIN[1])
    assert_allclose(model.sample(*places), height(x, y), atol=0.003)
    along_x, along_y = model.gradient(*places)
    assert_allclose(along_x, 5 / 17 * np.cos(x / 17) * np.cos(y / 23), atol=0.003)
    assert_allclose(along_y, -5 / 23 * np.sin(x / 17) * np.sin(y / 23), atol=0.003)
    assert np.isnan(model.sample([0, np.nan, np.inf], 0)).all() and model.sample([], []).shape == (0,)
    assert model.sample(places[0][3], places[1][5, 0]) == pytest.approx(model.sample(*places)[5, 3], abs=1e-9)
    assert np.ndim(model.sample(0, 0)) == 0

    model.save(tmp_path / "saved.tspl")
    assert (tmp_path / "saved.tspl").read_bytes() == (tmp_path / "written.tspl").read_bytes()
    opened = terraspline.Model(tmp_path / "saved.tspl")
    assert (opened.bounds, opened.crs, opened.method) == (model.bounds, model.crs, "bspline")
    for each in (model, opened):
        assert_array_equal(each.render(cell=2).values, terraspline.grid(points, cell=2, crs=32610).values)


def test_classes_line_up_with_the_rows_and_with_a_files_records(tmp_path):
    points, is_tree = hills(), np.arange(20_000) % 7 == 3
    points[is_tree, 2] += 9
    points[[0, -1]] = np.nan
    with pytest.warns(terraspline.TerrasplineWarning, match="2 rows"):
        classes = terraspline.classify(points, crs=32633)
    assert classes.dtype == np.uint8 and set(classes[is_tree]) == {classes[0], classes[-1]} == {1}
    assert np.mean(classes[~is_tree] == 2) > 0.99
    raster = terraspline.grid(points[1:-1], ground=True, layers=["chm"], crs=32633)
    assert raster.report["points_used"] == np.sum(classes == 2) and np.nanmax(raster.layers["chm"]) > 8

    report = terraspline.classify(MOUNTAIN, tmp_path / "classified.las")
    written = laspy.read(tmp_path / "classified.las").classification
    assert_array_equal(terraspline.classify(MOUNTAIN), written)
    assert report["ground"]["ground"] == np.sum(np.asarray(written) == 2)


def test_outliers_line_up_with_the_rows_and_with_a_files_records(tmp_path):
    points, is_planted = hills(), np.arange(20_000) % 503 == 7
    points[is_planted, 2] += 9
    points[0] = np.nan
    with pytest.warns(terraspline.TerrasplineWarning, match="1 row"):
        assert_array_equal(terraspline.clean(points), is_planted)
    with pytest.warns(terraspline.TerrasplineWarning), pytest.raises(terraspline.DataError, match="line up"):
        terraspline.clean(write_text(tmp_path / "holed.xyz", points[1:].tolist() + [[*ORIGIN[:2], np.nan]]))

    cloud = laspy.read(MOUNTAIN)
    cloud.z = cloud.z + 30 * (np.arange(len(cloud)) % 997 == 5)
    cloud.write(tmp_path / "spiked.las")
    report = terraspline.clean(tmp_path / "spiked.las", tmp_path / "marked.las")
    is_marked = np.asarray(laspy.read(tmp_path / "marked.las").classification) != cloud.classification
    assert is_marked.sum() == report["points_dropped"]["outlier"] > 10
    assert_array_equal(terraspline.clean(tmp_path / "spiked.las"), is_marked)


def test_validate_and_info_give_the_programs_json(tmp_path):
    points = hills(5000)
    source, checks = write_text(tmp_path / "p.xyz", points[50:]), write_text(tmp_path / "c.xyz", points[:50])
    assert terraspline.info(points[50:]) == json.loads(succeed("info", source, "--json")) | {"files": 0}
    for keywords, flags in [
        ({"holdout": 0.2, "folds": 2, "seed": 3}, ["--holdout=0.2", "--folds=2", "--seed=3"]),
        ({"checkpoints": points[:50]}, ["--checkpoints", checks]),
    ]:
        ours = terraspline.validate(points[50:], method=["bspline", "hermite"], **keywords)
        theirs = json.loads(succeed("validate", source, "--json", "--method=bspline,hermite", *flags))
        for row in ours["methods"] + theirs["methods"]:
            row["seconds"] = 0
        assert ours == theirs and len(ours["methods"]) == 3


def test_rioxarray_reads_the_place_that_the_file_has(tmp_path):
    raster = terraspline.grid(MOUNTAIN, tmp_path / "dem.tif", layers="aspect")
    ours, theirs = raster.to_xarray(), rioxarray.open_rasterio(tmp_path / "dem.tif", masked=True)[0]
    xarray.testing.assert_allclose(ours.reset_coords(drop=True), theirs.reset_coords(drop=True), rtol=1e-12)
    assert ours.rio.transform() == theirs.rio.transform() and ours.rio.crs == theirs.rio.crs is not None
    assert np.isnan(ours.rio.nodata) and ours.rio.reproject("EPSG:4326").notnull().any()
    assert_array_equal(raster.to_xarray("aspect"), raster.layers["aspect"])


def test_changed_values_are_saved_and_shown(tmp_path):
    raster = terraspline.grid(hills())
    raster.values[:20] = np.nan
    raster.save(tmp_path / "tiles", tile_size=64)
    assert_array_equal(read_raster(tmp_path / "tiles" / "mosaic.vrt")[2], raster.values)
    picture = np.asarray(Image.open(io.BytesIO(raster._repr_png_())))
    zoom = len(picture) // raster.shape[0]
    assert_array_equal(picture[::zoom, ::zoom, 3] == 0, np.isnan(raster.values))
    assert picture[..., :3].std() > 10


def test_a_report_and_a_preview_need_no_output_and_the_report_repeats_the_run(tmp_path):
    points = hills()
    first = terraspline.grid(
        points, report=tmp_path / "r.json", set={"smoothing": 3}, preset="sparse", cell=2
    )
    assert first.report == json.loads((tmp_path / "r.json").read_text())
    assert first.report["parameters"]["set"]["smoothing"] == 3
    assert_array_equal(terraspline.grid(points, config=tmp_path / "r.json").values, first.values)
    terraspline.fit(points, preview=tmp_path / "p.png", report=tmp_path / "r.html")
    assert Image.open(tmp_path / "p.png").width > 100 and "in memory" in (tmp_path / "r.html").read_text()


def test_shapes_apply_to_an_array(tmp_path):
    x, y = (along.ravel() + 0.5 for along in np.meshgrid(np.arange(40.0), np.arange(40.0)))
    square = [[5, 5, 7], [15, 5, 7], [15, 15, 7], [5, 15, 7], [5, 5, 7]]
    (tmp_path / "pond.json").write_text(json.dumps({"type": "Polygon", "coordinates": [square]}))
    (tmp_path / "wall.json").write_text(
        json.dumps({"type": "LineString", "coordinates": [[30, 0], [30, 40]]})
    )
    points = np.c_[x, y, 7.2 + 2 * (x > 30)]
    model = terraspline.fit(points, water=tmp_path / "pond.json", breaklines=str(tmp_path / "wall.json"))
    np.testing.assert_allclose(model.sample([10, 29.99, 30.01], [10, 20, 20]), [7, 7.2, 9.2], atol=0.01)
    assert np.isfinite(terraspline.grid(points, cell=1, clip=tmp_path / "pond.json").values).sum() == 100
