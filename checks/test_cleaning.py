"""Cleaning, judged on data with known outliers and read back by laspy."""

import laspy
import numpy as np
import pytest
from cleaning import harbour, moved, ours, seeds, unit_of
from common import DATA, PROGRAM, error_against_truth, ground, measure, sites, succeed


@pytest.mark.slow(but=lambda share, **_: share == 0.02)
@pytest.mark.parametrize(("share", "found", "lost"), [(0.02, 0.995, 0.001), (0.1, 0.99, 0.002)])
def test_the_synthetic_survey(share, found, lost, survey, survey_dem, tmp_path):
    succeed("clean", survey(500, share), "-o", tmp_path / "clean.laz")
    cloud = laspy.read(tmp_path / "clean.laz")
    flagged, planted = np.isin(cloud.classification, [7, 18]), np.asarray(cloud.user_data) == 1
    assert flagged[planted].mean() >= found and flagged[~planted].mean() <= lost

    succeed("grid", survey(500, share), "-o", tmp_path / "cleaned.tif", "--cell", 1, "--clean")
    assert error_against_truth(tmp_path / "cleaned.tif") <= 1.1 * error_against_truth(survey_dem(500))


@pytest.mark.parametrize("seed", range(3))
def test_the_harbour(seed):
    points, kinds = harbour(seed)
    flagged = ours(points)
    assert flagged[kinds.pop("outliers")].mean() >= 0.97
    assert all(flagged[mask].mean() <= 0.05 for mask in kinds.values())


@pytest.mark.slow(but=lambda site: site.is_file())
@pytest.mark.parametrize("site", sites(), ids=lambda site: site.stem)
def test_real_ground(site):
    points = ground(site)
    assert ours(points).mean() <= 0.005
    draws = [moved(points, unit_of(site), seed=seed) for seed in seeds(points)]
    assert np.concatenate([ours(shifted)[is_moved] for shifted, is_moved in draws]).mean() >= 0.97


SAMPLES = [
    "lidar/open_slope.laz",
    "lidar/mountain.las",
    "lidar/river_feet.laz",
    "las-formats/laspy_1_4_w_evlr.laz",
    "las-formats/laspy_simple1_3.las",
    "las-formats/pdal_extrabytes.las",
    "las-formats/pdal_1.2-with-color.copc.laz",
    "las-formats/pdal_epsg_4326.las",
    "las-formats/rlas_fwf.laz",
    "las-formats/synthetic_loadersgl_pdrf9-1.4.laz",
]


@pytest.mark.parametrize("extension", ["las", "laz"])
@pytest.mark.parametrize("name", SAMPLES)
def test_only_the_classification_changes(name, extension, tmp_path):
    output = tmp_path / f"clean.{extension}"
    succeed("clean", DATA / name, "-o", output, "--classes", "all", "--rule", "rms")
    before, after = laspy.read(DATA / name), laspy.read(output)
    changed = np.asarray(before.classification) != np.asarray(after.classification)
    assert changed.any() and np.isin(np.asarray(after.classification)[changed], [7, 18]).all()
    after.classification = before.classification
    assert after.points.array.tobytes() == before.points.array.tobytes()

    def described(header):
        records = [vlr for vlr in [*header.vlrs, *(header.evlrs or [])] if vlr.user_id != "copc"]
        vlrs = [(vlr.user_id, vlr.record_id, vlr.record_data_bytes()) for vlr in records]
        return header.version, header.point_format, list(header.scales), list(header.offsets), vlrs

    assert described(after.header) == described(before.header)


@pytest.mark.slow
def test_the_budget_holds(survey, tmp_path):
    limits = ["--memory", "128M", "--threads", 32]
    assert measure(PROGRAM, "clean", survey(1581), "-o", tmp_path / "clean.laz", *limits).peak_mib < 128
    assert (
        measure(PROGRAM, "grid", survey(1581), "-o", tmp_path / "dem.tif", "--clean", *limits).peak_mib < 128
    )
