"""Errors and warnings, in Python's words."""

import re
import warnings

import numpy as np
import pandas
import pytest
import rasterio
from common import DATA, ROOT
from surveys import ORIGIN, hills

import terraspline
from terraspline._wording import reworded

POINTS = hills(3000)


@pytest.mark.parametrize(
    ("points", "error", "words"),
    [
        (POINTS.T, ValueError, r"\(n, 3\), not \(3, 3000\); np.column_stack"),
        (POINTS[:, :2], ValueError, r"\(n, 3\)"),
        (POINTS[0], ValueError, r"\(n, 3\)"),
        ([[1, 2, 3], [4, 5]], ValueError, r"\(n, 3\)"),
        ([], ValueError, "empty"),
        (POINTS[:0], terraspline.DataError, "there are none"),
        (POINTS * np.nan, terraspline.DataError, "NaN"),
        (pandas.DataFrame(POINTS, columns=["Y", "X", "Z"]), ValueError, "order"),
        (POINTS.astype(complex), TypeError, "complex"),
        (POINTS.astype(str), TypeError, "array of"),
        (POINTS > 0, TypeError, "bool"),
        (np.zeros(9, [("X", "f8"), ("Y", "f8"), ("Z", "f8")]), TypeError, "fields"),
        (None, TypeError, "NoneType"),
        (5, TypeError, "int"),
        (["a.las", 5], TypeError, "list of paths"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*rows with a NaN")
def test_wrong_points(points, error, words):
    with pytest.raises(error, match=words):
        terraspline.grid(points)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"cel": 1}, TypeError, "did you mean 'cell'"),
        ({"smoothing": 1}, TypeError, r'set=\{"smoothing"'),
        ({"interval": 1}, TypeError, "unexpected keyword argument 'interval'$"),
        ({"cell": object()}, TypeError, "`cell`"),
        ({"set": "smoothing=1"}, TypeError, "dict"),
        ({"max_gap": -1}, terraspline.UsageError, "^`max_gap` must not be negative"),
        ({"clean": "perhaps"}, terraspline.UsageError, "^`clean` `perhaps`: expected true or false"),
        ({"memory": "64M"}, terraspline.UsageError, '^memory="64M" is too little'),
        ({"set": {"smoothing": "much"}}, terraspline.UsageError, r'^set=\{"smoothing": "much"\}: expected'),
        ({"to_crs": 2056}, terraspline.UsageError, "^`to_crs` needs .* with `crs`"),
        ({"tile_size": 10}, terraspline.UsageError, "`output=`"),
        ({"resume": True}, terraspline.UsageError, "files"),
        ({"bounds": (0, 0, 9, 9)}, terraspline.DataError, "within `bounds`"),
        ({"config": "missing.toml"}, terraspline.UsageError, "missing.toml"),
    ],
)
def test_wrong_options(options, error, words):
    with pytest.raises(error, match=words):
        terraspline.grid(POINTS, **options)


def test_wrong_files(tmp_path):
    with pytest.raises(terraspline.InputError, match="missing.las") as missing:
        terraspline.info(tmp_path / "missing.las")
    assert isinstance(missing.value, OSError) and isinstance(missing.value.__cause__, FileNotFoundError)
    terraspline.fit(POINTS, tmp_path / "m.tspl")
    with pytest.raises(terraspline.OutputError, match="overwrite=True"):
        terraspline.fit(POINTS).save(tmp_path / "m.tspl")
    with pytest.raises(terraspline.InputError, match="terraspline.Model"):
        terraspline.grid(tmp_path / "m.tspl")
    with pytest.raises(terraspline.UsageError, match="`method` has no effect"):
        terraspline.Model(tmp_path / "m.tspl", method="thb")


def test_damaged_files_give_errors_and_print_nothing(tmp_path, capfd):
    whole, random, failures = (DATA / "lidar" / "steep_banks.laz").read_bytes(), np.random.default_rng(0), 0
    for start in random.integers(200, len(whole) - 400, 20):
        (tmp_path / "bad.laz").write_bytes(whole[:start] + b"\xff" * 400 + whole[start + 400 :])
        try:
            with warnings.catch_warnings(record=True):
                terraspline.info(tmp_path / "bad.laz")
        except terraspline.InputError:
            failures += 1
    assert failures > 0 and capfd.readouterr() == ("", "")


def test_an_array_that_fails_half_way_fails_the_job(monkeypatch):
    def rows(self, first, end):
        if first > 0:
            raise MemoryError
        return self.array[:end]

    monkeypatch.setattr("terraspline._points.ArrayPoints.rows", rows)
    with pytest.raises(terraspline.DataError, match="MemoryError"):
        terraspline.grid(hills(140_000))


def test_a_raster_past_the_budget_goes_only_to_a_file(tmp_path):
    options = {"cell": 0.009, "memory": "128M"}
    with pytest.raises(terraspline.UsageError, match="`output=`"):
        terraspline.grid(POINTS, **options)
    with pytest.raises(terraspline.UsageError, match="`output=`"):
        terraspline.fit(POINTS, memory="128M").render(cell=0.009)
    raster = terraspline.grid(POINTS, tmp_path / "dem.tif", **options)
    with rasterio.open(tmp_path / "dem.tif") as file:
        assert file.shape == raster.shape and file.transform.to_gdal() == raster.transform
    with pytest.raises(terraspline.UsageError, match="only in .*dem.tif"):
        _ = raster.values


def test_warnings_point_at_the_caller_and_stay_in_the_report():
    with pytest.warns(terraspline.TerrasplineWarning, match="keep_strays=True keeps") as caught:
        model = terraspline.fit(np.vstack([POINTS, [0, 0, 0]]))
    assert [(each.filename, str(each.message)) for each in caught] == [(__file__, *model.report["warnings"])]


@pytest.mark.parametrize(
    ("points", "options", "words"),
    [
        (POINTS.astype(np.float32), {}, "float32.*steps of 0.25"),
        (POINTS - ORIGIN, {"classes": [2, 9]}, "`classes` does not apply"),
        (POINTS - ORIGIN, {"columns": "y,x,z"}, "`columns` is for text"),
    ],
)
def test_what_is_not_honoured_is_named(points, options, words):
    with pytest.warns(terraspline.TerrasplineWarning, match=words):
        terraspline.clean(points, **options)


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("--cell 0.5 --bounds -1,2,3.5,4 shows it", "cell=0.5, bounds=(-1, 2, 3.5, 4) shows it"),
        ("give --z-down or --z-down=false.", "give z_down=True or z_down=False."),
        ("use --method bspline, or --crs EPSG:4326", 'use method="bspline", or crs="EPSG:4326"'),
        ("--nodata nan keeps; --classes all uses", 'nodata=float("nan") keeps; classes="all" uses'),
        ("add --set local=hybrid", 'add set={"local": "hybrid"}'),
        ("the --crs that both are in", "the `crs` that both are in"),
        ("a--cell.las, b/--crs and --cell.las", "a--cell.las, b/--crs and --cell.las"),
    ],
)
def test_flags_become_keywords(message, expected):
    assert reworded(message) == expected


def test_no_message_of_the_library_keeps_a_flag():
    """Plans and the demo are not offered in Python, and `--{}` is filled in with an option's flag."""
    sources = [path for path in (ROOT / "src").rglob("*.rs") if "bin" not in path.relative_to(ROOT).parts]
    lines = [line for path in sources for line in path.read_text().splitlines() if "//" not in line]
    messages = [line.replace('"', " ").replace("\\", " ") for line in lines if re.search(r"--[a-z]", line)]
    left = {flag for message in messages for flag in re.findall(r"(?<= )--[a-z-]+", reworded(message))}
    assert len(messages) > 80 and left == {"--shard", "--points", "--help"}
