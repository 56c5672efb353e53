"""The surface against a TIN on real ground, and against the truth on the synthetic survey."""

import json

import numpy as np
import pytest
from common import DATA, error_against_truth, ground, read_raster, rms, sites, succeed, write_las
from holdout import compare, cut_discs, pooled, split
from methods import ratios_to_tin, share_within, valley
from papers import lattice, on, trial
from scipy.ndimage import laplace
from uneven import crop

# Larger sites are cropped to this. `scripts/holdout.py` and `scripts/methods.py` score them whole.
MOST_POINTS = 50_000
SMALL_SITES = ["hills.laz", "steep_banks.laz"]


def test_the_default_beats_a_tin_and_knows_its_uncertainty(tmp_path):
    outcomes = []
    for site in sites():
        parts = split(crop(ground(site), MOST_POINTS))
        outcomes.append(compare(parts, tmp_path, "--layers", "uncertainty,noise"))
        assert 0.90 <= share_within(parts, tmp_path) <= 0.98, site
    ratios = [outcome.ours / outcome.tin for outcome in outcomes]
    assert min(outcome.share_with_value for outcome in outcomes) > 0.995
    assert max(ratios) <= 0.97
    assert np.exp(np.mean(np.log(ratios))) <= 0.91


@pytest.mark.slow(but=lambda site, most: site == "steep_banks.laz")
@pytest.mark.parametrize(("site", "most"), [("rural", 0.92), ("steep_banks.laz", 0.97), ("forest", 1.01)])
def test_a_direction_helps_on_worked_land_and_harms_neither_forest_nor_voids(site, most):
    points = crop(ground(DATA / "lidar" / site), MOST_POINTS)
    for parts, limit in [(split(points), most), (cut_discs(points, 24), 1.01)]:
        assert pooled([parts])[0] <= limit * pooled([parts], "--set=direction=0")[0]


@pytest.mark.slow
@pytest.mark.parametrize(("method", "limit"), [("bspline", 0.013), ("bezier", 0.02)])
def test_the_synthetic_survey(method, limit, survey_dem):
    assert error_against_truth(survey_dem(1581, method), step=7) <= limit


@pytest.mark.slow(but=lambda site: site.name in SMALL_SITES)
@pytest.mark.parametrize("site", sites(), ids=lambda site: site.stem)
def test_the_interpolators_stay_near_a_tin(site, tmp_path):
    write_las(tmp_path / "p.las", crop(ground(site), MOST_POINTS))
    assert max(ratios_to_tin(tmp_path / "p.las", ["hermite", "bsplash"])) <= 1.25


def test_the_tin_of_validate_is_scipys(tmp_path):
    parts = split(ground(DATA / "lidar" / "lake.laz"))
    write_las(tmp_path / "fitted.las", parts.fitted)
    write_las(tmp_path / "withheld.las", parts.withheld)
    result = succeed(
        "validate", tmp_path / "fitted.las", "--checkpoints", tmp_path / "withheld.las", "--json"
    )
    assert json.loads(result)["methods"][-1]["rmse"] == pytest.approx(compare(parts, tmp_path).tin, rel=0.01)


def test_thb_puts_no_lumps_at_the_rim_of_a_void():
    probes, bends = lattice(49, -12, 12) + [55, 25], []
    for seed in range(4):
        random = np.random.default_rng(seed)
        points = on(valley, 120 * random.random((14_000, 2)))
        points[:, 2] += random.normal(0, 0.04, len(points))
        kept = points[np.hypot(*(points[:, :2] - [55, 25]).T) > 10]
        errors = trial(kept, on(valley, probes), "--method=thb").errors.reshape(49, 49)
        bends.append(rms(laplace(errors)[1:-1, 1:-1]))
    assert np.mean(bends) < 0.008


def test_rbf_comes_near_a_tin_on_real_ground():
    validations = [
        succeed("validate", DATA / "lidar" / name, "--method=rbf", "--json") for name in SMALL_SITES
    ]
    ratios = [rbf["rmse"] / tin["rmse"] for rbf, tin in (json.loads(text)["methods"] for text in validations)]
    assert np.exp(np.mean(np.log(ratios))) < 1.15


def test_bsplash_raises_no_mountain_between_ship_tracks_that_disagree(tmp_path):
    options = ["--crs=EPSG:4326", "--cell=4000", "--method=bsplash"]
    succeed("grid", DATA / "soundings/baja_ship.xyz", "-o", tmp_path / "dem.tif", *options)
    heights = read_raster(tmp_path / "dem.tif")[2]
    # The soundings span -7,708 to -9 m.
    assert np.nanmin(heights) > -9500 and np.nanmax(heights) < 800
