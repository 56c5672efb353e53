"""A seeded part of the sweep of EPSG codes, and what GDAL makes of systems without a code."""

import subprocess

import numpy as np
import pyproj
import pytest
import rasterio
from common import succeed
from crs_sweep import TRAPS, check_code, draw_codes

US_FOOT = 1200 / 3937


@pytest.mark.slow(but=lambda code: code in TRAPS[::3])
@pytest.mark.parametrize("code", sorted({*TRAPS, *draw_codes(20, seed=0)}))
def test_a_code_is_right_in_every_dialect(code):
    verdicts = check_code(code)
    assert len(verdicts) >= 2 and set(verdicts.values()) <= {"right", "refused by name"}, verdicts


def long_wkt():
    site = pyproj.CRS(25832).to_wkt().replace('origin",9,', 'origin",9.5,')
    return f'COMPOUNDCRS["site",{site},{pyproj.CRS(7837).to_wkt()},REMARK["{"word " * 300}"]]'


@pytest.mark.parametrize(
    ("crs", "header", "units"),
    [
        (long_wkt(), "x,y,z", [1, 1, 1]),
        ("EPSG:25832+9287", "x,y,z", [1, 1, 1]),
        ("EPSG:25832+7837", "x,y,z (ft)", [1, 1, 0.3048]),
        ("EPSG:25832", "x (usft),y (usft),z (m)", [US_FOOT, US_FOOT, 1]),
        (None, "x (ft),y (ft),z (ft)", [0.3048, 0.3048]),
    ],
    ids=["long", "depths", "feet up", "feet across", "local"],
)
def test_gdal_reads_one_system_from_tiles_mosaic_and_contours(crs, header, units, tmp_path):
    points = np.random.default_rng(0).random((400, 3)) * [30, 30, 3] + [500_000, 5_500_000, 0]
    np.savetxt(tmp_path / "p.csv", points, delimiter=",", header=header, comments="")
    options = ["--z-down=false", *(["--crs", crs] if crs else [])]
    succeed("grid", tmp_path / "p.csv", "-o", tmp_path / "tiles", "--tile-size", 64, *options)
    succeed("fit", tmp_path / "p.csv", "-o", tmp_path / "m.tspl", *options)
    found = []
    for name in ["tile_r0000_c0000.tif", "mosaic.vrt"]:
        with rasterio.Env(GTIFF_REPORT_COMPD_CS="YES"), rasterio.open(tmp_path / "tiles" / name) as raster:
            found.append(pyproj.CRS(raster.crs.to_wkt()))
        assert [axis.unit_conversion_factor for axis in found[-1].axis_info] == pytest.approx(units, rel=1e-9)
        assert all(axis.direction != "down" for axis in found[-1].axis_info)
    plan = found[0].sub_crs_list[0] if found[0].is_compound else found[0]
    assert plan.equals((found[1].sub_crs_list or [found[1]])[0])

    for name, levels in [("lines.fgb", 1.5), ("none.fgb", 99), ("lines.geojson", 1.5)]:
        succeed("contour", tmp_path / "m.tspl", "-o", tmp_path / name, "--levels", levels)
        said = subprocess.run(
            ["ogrinfo", "-so", "-al", tmp_path / name], capture_output=True, text=True, check=True
        )
        wkt = said.stdout.split("Layer SRS WKT:\n")[1].split("\nData axis")[0]
        assert "ERROR" not in said.stderr and plan.equals(pyproj.CRS(wkt)), name
