"""The ground filter on labelled samples, with what it writes read back by laspy and GDAL."""

import laspy
import numpy as np
import pytest
from common import DATA, PROGRAM, cloud_of, measure, read_raster, report_of, succeed
from ground import Site, isprs, ours, turned
from mirroring import write_mirrored


def test_the_isprs_samples():
    scores = isprs(ours)
    error, kappa = np.mean(list(scores.values()), axis=0)
    assert len(scores) == 15 and error <= 3.4 and kappa >= 88


@pytest.mark.parametrize(("name", "most"), [("lidar/lake.laz", 1), ("lidar/river_feet.laz", 2.5)])
def test_real_sites(name, most):
    site = Site.read(DATA / name)
    assert site.error(ours(site.points)) <= most


@pytest.mark.parametrize("name", ["lidar/river_feet.laz", "las-formats/pdal_extrabytes.las"])
def test_only_the_class_changes_and_heights_are_added(name, tmp_path):
    succeed("classify", DATA / name, "-o", tmp_path / "out.laz", "--heights")
    before, after = laspy.read(DATA / name), laspy.read(tmp_path / "out.laz")
    assert set(after.point_format.dimension_names) - set(before.point_format.dimension_names) == {
        "HeightAboveGround"
    }
    for dimension in set(before.point_format.dimension_names) - {"classification"}:
        assert np.array_equal(before[dimension], after[dimension]), dimension
    assert after.header.parse_crs() == before.header.parse_crs()
    heights, is_ground = np.asarray(after["HeightAboveGround"]), np.asarray(after.classification) == 2
    assert np.median(np.abs(heights[is_ground])) < 1 and np.ptp(heights) > 0


@pytest.mark.slow
def test_a_real_top_surface_meets_the_highest_returns(tmp_path):
    source = DATA / "raw-lidar/delft.laz"
    assert "seem to hold" not in str(
        report_of("grid", source, tmp_path / "a.tif", "--cell", 1, "--layers", "dsm")
    )
    succeed(
        "grid", source, "-o", tmp_path / "all.tif", "--cell", 1, "--classes", "all", "--layers", "highest"
    )
    ground, top, highest = (
        read_raster(tmp_path / name)[2] for name in ("a.tif", "a.dsm.tif", "all.highest.tif")
    )
    assert np.mean(np.abs(top - highest)[np.isfinite(highest)] < 0.3) > 0.95
    assert np.all((top >= ground)[np.isfinite(ground)]) and np.nanmax(top - ground) > 15


def test_the_least_budget_holds(tmp_path):
    site = cloud_of(turned(laspy.read(DATA / "lidar/lake.laz").xyz, 0), classification=0)
    write_mirrored(tmp_path / "raw.las", site, 1_600_000)
    limits = ["--memory", "128M", "--threads", 32]
    assert (
        measure(PROGRAM, "classify", tmp_path / "raw.las", "-o", tmp_path / "out.laz", *limits).peak_mib < 128
    )
