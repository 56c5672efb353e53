"""Sonar files, tides and separations, against other readers, libgsf, PROJ and GDAL."""

import ctypes
import json
import re
import shutil
import subprocess

import gsfpy3_09 as gsfpy
import laspy
import numpy as np
import pyproj
import pytest
import rasterio
from common import DATA, PROGRAM, ROOT, read_raster, report_of, run, succeed
from gsfpy3_09.enums import FileMode, RecordType
from soundings import (
    BEAM,
    PING,
    Z,
    cleaned,
    edited_line,
    harbour_with_pings,
    is_on_a_wall,
    kongsberg_files,
    planted_shares,
    rejected,
)

EXPECTED = json.loads((DATA / "kongsberg" / "expected.json").read_text())
EX1811 = DATA / "soundings" / "EX1811_0059_EM302.gsf"
PING_RECORD = RecordType.GSF_RECORD_SWATH_BATHYMETRY_PING
MADE = DATA / "made-gsf"


def info(*arguments):
    return json.loads(succeed("info", *arguments, "--json"))


@pytest.mark.parametrize("path", kongsberg_files(), ids=lambda path: path.name)
def test_kongsberg(path, tmp_path):
    expected, found = EXPECTED[path.name], info(path)
    whole = expected["all"]
    assert (found["points"], found["flagged_beams"]) == (whole["valid"], expected["beams"] - whole["valid"])
    depths = [-found["max"][2], -found["min"][2]]
    assert depths == pytest.approx([whole["depth_min"], whole["depth_max"]], abs=0.0001)
    assert found["min"][:2] + found["max"][:2] == pytest.approx(whole["lonlat_bounds"], abs=2e-8)

    report, (soundings, _) = report_of("grid", path, tmp_path / "dem.tif"), cleaned(path)
    assert report["raster"]["cells_with_value"] > 100 and "no tide" in " ".join(report["warnings"])
    to_map = pyproj.Transformer.from_crs(4326, report["crs"], always_xy=True)
    for spot in expected["spots"]:
        (row,) = soundings[(soundings[:, PING] == spot["ping"]) & (soundings[:, BEAM] == spot["beam"])]
        assert row[:3] == pytest.approx(
            [*to_map.transform(spot["lon"], spot["lat"]), -spot["depth"]], abs=0.002
        )


def test_an_editors_flags_and_planted_runs():
    line, is_accepted, is_gross = edited_line()
    is_rejected = rejected(line)
    assert is_gross.sum() == 67 and is_rejected[is_gross].sum() >= 45
    assert is_rejected[is_accepted].mean() <= 0.01
    found, lost = planted_shares(line[is_accepted], 6)
    assert found >= 0.9 and lost <= 0.01


def test_runs_in_shallow_water():
    found, lost = planted_shares(cleaned(DATA / "kongsberg" / "em2040_invalid_beams.all")[0], 6)
    assert found >= 0.9 and lost <= 0.01


def test_a_quay_wall_stays():
    soundings, is_rejected = cleaned(DATA / "kongsberg" / "em2042_quay.kmall")
    is_wall = is_on_a_wall(soundings)
    assert is_wall.sum() > 900 and is_rejected[is_wall].mean() <= 0.02


@pytest.mark.slow
def test_the_harbour_with_its_pings():
    soundings, kinds = harbour_with_pings(seed=1)
    is_rejected = rejected(soundings)
    assert is_rejected[kinds.pop("outliers")].mean() >= 0.97
    assert all(is_rejected[mask].mean() <= 0.02 for mask in kinds.values())


def records(path):
    with gsfpy.open_gsf(path) as file:
        while True:
            try:
                yield file.read()
            except gsfpy.GsfException as error:
                assert "End of file" in error.error_message
                return


def flags_and_history(path):
    flags, history = [], []
    for identifier, record in records(path):
        if identifier.recordID == PING_RECORD:
            ping = record.mb_ping
            flags.append(ping.beam_flags[: ping.number_beams] if ping.beam_flags else [0] * ping.number_beams)
        elif identifier.recordID == RecordType.GSF_RECORD_HISTORY:
            history.append(ctypes.string_at(record.history.command_line))
    return np.array(flags), history


def rewrite(source, target, compresses):
    """By libgsf, with checksums; compressed, or else without any flags."""
    with gsfpy.open_gsf(target, FileMode.GSF_CREATE) as file:
        for identifier, record in records(source):
            if identifier.recordID == PING_RECORD:
                for array in range(3):
                    record.mb_ping.scaleFactors.scaleTable[array].compressionFlag |= compresses
                record.mb_ping.beam_flags = record.mb_ping.beam_flags if compresses else None
                record.mb_ping.brb_inten, identifier.checksumFlag = None, 1
                assert (
                    gsfpy.bindings.gsfWrite(file._handle, ctypes.byref(identifier), ctypes.byref(record)) > 0
                )


@pytest.mark.parametrize("form", ["as it is", "compressed", "without flags"])
def test_libgsf_finds_our_outliers_as_new_flags(form, tmp_path):
    (tmp_path / "lines").mkdir()
    source, copy = tmp_path / "lines" / "line.gsf", tmp_path / "cleaned" / "line.gsf"
    shutil.copy(EX1811, source) if form == "as it is" else rewrite(EX1811, source, form == "compressed")
    succeed("clean", source.parent, "-o", copy.parent, "--format", "gsf")
    (before, _), (after, history) = flags_and_history(source), flags_and_history(copy)
    soundings, is_rejected = cleaned(source)
    assert is_rejected.sum() > 20 and history == [b"terraspline clean"]
    assert np.array_equal(np.argwhere(before != after), soundings[is_rejected][:, [PING, BEAM]])
    assert (after[before != after] == 9).all()
    if form == "as it is":
        old, new = np.fromfile(source, np.uint8), np.fromfile(copy, np.uint8)
        assert np.count_nonzero(old != new[: len(old)]) == is_rejected.sum()
    elif form == "compressed":
        plain_depths = (1 << 24 | 4 * 432).to_bytes(4, "big")
        assert source.read_bytes().count(plain_depths) < 50 <= EX1811.read_bytes().count(plain_depths)
        assert np.array_equal(soundings, cleaned(EX1811)[0])


def test_compressed_arrays_and_tidal_datums(tmp_path):
    read = records(MADE / "compressed.gsf")
    depths = [record.mb_ping.depth[:64] for identifier, record in read if identifier.recordID == PING_RECORD]
    assert -cleaned(MADE / "compressed.gsf")[0][:, Z] == pytest.approx(np.ravel(depths), abs=1e-9)
    assert report_of("grid", MADE / "compressed.gsf", tmp_path / "dem.tif")["tidal_datum"] == "MLLW"
    mixed = run("info", MADE / "plain.gsf", MADE / "mlhw.gsf")
    assert mixed.returncode == 1 and "MLLW" in mixed.stderr and "MLHW" in mixed.stderr
    (warning,) = info(MADE / "plain.gsf", MADE / "notide.gsf")["warnings"]
    assert "notide.gsf: has no tide applied" in warning


GRIDS = {
    "geoid.gtx": "-of GTX",
    "east.gtx": "-of GTX -a_ullr 236 48 239 45",
    "area.tif": "-co COMPRESS=LZW",
    "point.tif": "-mo AREA_OR_POINT=Point -co COMPRESS=DEFLATE -co PREDICTOR=3",
    "tiled.tif": "-co TILED=YES -co BLOCKXSIZE=16 -co BLOCKYSIZE=16",
    "scaled.tif": "-ot Int16 -scale -30 -10 -10000 10000 -a_scale 0.001 -a_offset -20 -a_nodata none",
}


@pytest.mark.parametrize("name", GRIDS)
def test_a_separation_agrees_with_proj(name, tmp_path):
    random = np.random.default_rng(3)
    values = random.normal(-20, 1, (60, 60)).astype(np.float32)
    if name != "scaled.tif":
        values[30, 30] = -88.8888
    layout = {
        "width": 60,
        "height": 60,
        "count": 1,
        "dtype": "float32",
        "nodata": -88.8888,
        "crs": "EPSG:4326",
    }
    corner = rasterio.Affine(0.05, 0, -124, 0, -0.05, 48)
    with rasterio.open(tmp_path / "source.tif", "w", transform=corner, **layout) as raster:
        raster.write(values, 1)
    subprocess.run(
        ["gdal_translate", "-q", *GRIDS[name].split(), "source.tif", name], cwd=tmp_path, check=True
    )

    points = np.round(random.random((3000, 3)) * [90_000, 90_000, 5] + [500_000, 5_100_000, 0], 3)
    np.savetxt(tmp_path / "points.xyz", points, "%.3f")
    options = ["--crs", "EPSG:32610+5703", "--separation", tmp_path / name]
    report = report_of("clean", tmp_path / "points.xyz", tmp_path / "moved.las", *options)
    steps = "+proj=pipeline +step +inv +proj=utm +zone=10 +ellps=WGS84"
    steps += f" +step +proj=vgridshift +grids={tmp_path / name}"
    expected = pyproj.Transformer.from_pipeline(steps).transform(*points.T, errcheck=True)[Z]
    assert np.abs(laspy.read(tmp_path / "moved.las").z - expected).max() < 0.00051
    assert report["crs"] == "EPSG:32610"


@pytest.mark.parametrize(
    ("crs", "mark", "metres"), [("EPSG:4269+6360", 10, 3.048006), ("EPSG:4326", -9999, 10)]
)
def test_a_separation_in_feet_or_with_an_unstated_mark(crs, mark, metres, tmp_path):
    values = np.array([[10, 10], [10, mark]], np.float32)
    layout = {"width": 2, "height": 2, "count": 1, "dtype": "float32", "crs": crs}
    with rasterio.open(
        tmp_path / "s.tif", "w", transform=rasterio.Affine(1, 0, -123.5, 0, -1, 48), **layout
    ) as raster:
        raster.write(values, 1)
    moved, _ = cleaned(MADE / "plain.gsf", "--separation", tmp_path / "s.tif")
    assert cleaned(MADE / "plain.gsf")[0][:, Z] - moved[:, Z] == pytest.approx(metres, abs=0.001)


def test_the_manuals_recipe_gives_a_bag(tmp_path):
    section = (ROOT / "docs" / "multibeam.md").read_text().split("## A BAG")[1]
    (recipe,) = re.findall(r"```sh\n(.*?)```", section, re.DOTALL)
    (tmp_path / "cleaned").mkdir()
    shutil.copy(MADE / "plain.gsf", tmp_path / "cleaned")
    subprocess.run(["bash", "-ec", f'PATH="{PROGRAM.parent}:$PATH"\n{recipe}'], cwd=tmp_path, check=True)

    command = ["gdalinfo", "-json", "-mdd", "xml:BAG", "seabed.bag"]
    described = json.loads(subprocess.check_output(command, cwd=tmp_path))
    assert (
        "MLLW" in described["coordinateSystem"]["wkt"]
        and "UTM zone 10N" in described["coordinateSystem"]["wkt"]
    )
    assert 'codeListValue="productUncert"' in json.dumps(described["metadata"]).replace('\\"', '"')
    for band, name in [(1, "seabed.tif"), (2, "seabed.uncertainty.tif")]:
        subprocess.run(
            ["gdal_translate", "-q", "-b", str(band), "seabed.bag", "back.tif"], cwd=tmp_path, check=True
        )
        for back, ours in zip(read_raster(tmp_path / "back.tif"), read_raster(tmp_path / name), strict=True):
            assert np.allclose(back, ours, rtol=0, atol=1e-6, equal_nan=True)
