"""The budget holds, mapped pages included, and never changes the result."""

import json

import laspy
import numpy as np
import pytest
from common import PROGRAM, measure, read_raster, succeed, write_las

METHODS = ["bspline", "bezier", "thb"]


def peak(*arguments):
    return measure(PROGRAM, *arguments, "--overwrite").peak_mib


@pytest.mark.slow(but=lambda method: method == "bspline")
@pytest.mark.parametrize("method", METHODS)
def test_the_least_budget_gives_the_same_bytes(method, survey, survey_dem, tmp_path):
    grid = ["grid", survey(1581), "--method", method, "--cell", 1, "--preview", tmp_path / "relief.png"]
    assert peak(*grid, "-o", tmp_path / "small.tif", "--memory", "128M", "--threads", 32) < 128
    assert (tmp_path / "small.tif").read_bytes() == survey_dem(1581, method).read_bytes()


def write_heaped_plane(path):
    xy = np.random.default_rng(0).random((5_000_000, 2)) * 1000
    xy[:4_500_000] = xy[:4_500_000] / 100 + 500
    write_las(path, np.c_[xy + [500_000, 5_000_000], 100 + xy @ [0.1, 0.2]])


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_nine_tenths_of_the_points_in_one_tile(method, made_once, tmp_path):
    points = made_once("heaped.las", write_heaped_plane)
    limits = ["--memory", "256M", "--threads", 32]
    assert peak("grid", points, "-o", tmp_path / "dem.tif", "--method", method, *limits) < 256
    xs, ys, heights = read_raster(tmp_path / "dem.tif")
    assert np.isfinite(heights).mean() > 0.99
    assert np.nanmax(np.abs(heights - 100 - 0.1 * (xs - 500_000) - 0.2 * (ys[:, None] - 5_000_000))) < 0.005


@pytest.mark.slow
@pytest.mark.parametrize("method", ["hermite", "bsplash"])
def test_the_interpolators_keep_the_least_budget_beside_a_dense_patch(method, tmp_path):
    xy = np.random.default_rng(0).random((1_000_000, 2)) * 500
    xy[:800_000] = xy[:800_000] / 50 + 250
    write_las(tmp_path / "p.las", np.c_[xy, 100 + xy @ [0.1, 0.2]])
    layers = [
        "--layers",
        "slope,aspect,hillshade,count,distance,residual,highest",
        "--report",
        tmp_path / "r.html",
    ]
    limits = ["--memory", "128M", "--threads", 32]
    assert (
        peak("grid", tmp_path / "p.las", "-o", tmp_path / "dem.tif", "--method", method, *layers, *limits)
        < 128
    )
    xs, ys, heights = read_raster(tmp_path / "dem.tif")
    assert np.nanmax(np.abs(heights - 100 - 0.1 * xs - 0.2 * ys[:, None])) < 0.005
    assert np.nansum(read_raster(tmp_path / "dem.count.tif")[2]) == len(xy)


@pytest.mark.slow
def test_shuffled_points_give_the_same_values(survey, survey_dem, tmp_path):
    cloud = laspy.read(survey(1581))
    cloud.points = cloud.points[np.random.default_rng(0).permutation(len(cloud))]
    cloud.write(tmp_path / "shuffled.las")
    assert (
        peak("grid", tmp_path / "shuffled.las", "-o", tmp_path / "a.tif", "--cell", 1, "--memory", "128M")
        < 128
    )
    np.testing.assert_allclose(
        read_raster(tmp_path / "a.tif")[2], read_raster(survey_dem(1581))[2], atol=1e-3, rtol=0
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("budget", "options", "solver"), [(128, [], "iterative"), (400, ["--set=centres=10000"], "sparse")]
)
def test_rbf_keeps_its_solver_within_the_budget(budget, options, solver, survey, tmp_path):
    outputs = ["-o", tmp_path / "dem.tif", "--report", tmp_path / "report.json", *options]
    assert (
        peak("grid", survey(500), *outputs, "--method", "rbf", "--memory", f"{budget}M", "--threads", 32)
        < budget
    )
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["details"]["solver"] == solver
    assert any("--memory holds only" in warning for warning in report["warnings"]) == (not options)


@pytest.mark.slow
def test_a_planned_job_keeps_only_its_last_store(survey, tmp_path):
    cloud, job = laspy.read(survey(750, 0.02)), tmp_path / "job"
    points = cloud.xyz[np.random.default_rng(0).permutation(len(cloud))]
    points[1000, 0] -= 90_000
    write_las(tmp_path / "p.las", points)
    succeed("plan", job, "grid", tmp_path / "p.las", "-o", tmp_path / "dem.tif", "--clean")
    succeed("work", job, "--shard", "0/1")
    assert sum(path.stat().st_size for path in job.rglob("*")) < 12 * len(points)
