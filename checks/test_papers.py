"""The methods against the tables of their papers."""

import numpy as np
import papers
import pytest
from common import DATA, ground, report_of
from methods import bare_laz_bytes


@pytest.mark.parametrize("kernel", papers.TABLE_1)
def test_each_kernel_on_frankes_nodes(kernel):
    limit = 3.3e-3 if kernel == "multiquadric" else 1.3 * papers.TABLE_1[kernel][-1][2]
    assert papers.franke_by_kernel(kernel).figures[2] <= limit


@pytest.mark.slow
@pytest.mark.parametrize(("count", "limit"), [(1000, 1e-5), (10_000, 3e-8)])
def test_franke_at_random_points(count, limit):
    assert papers.franke_at_random(count, seeds=10 if count < 5000 else 2)[2] <= limit


@pytest.mark.slow
def test_the_hybrid_glacier():
    coarse, fine = (papers.glacier(*papers.glacier_options(mesh)).figures for mesh in papers.TABLE_4)
    assert coarse[0] <= 16.5 and coarse[2] <= 2.3 and fine[2] <= 1.0
    by_hand = min(papers.glacier_holdout(*papers.glacier_options(mesh)) for mesh in papers.TABLE_4)
    assert papers.glacier_holdout("--method=bezier", "--set=local=hybrid") <= 1.1 * by_hand


def test_thb_meets_the_papers_tolerances():
    glacier, peak = papers.thb_glacier(), papers.thb_peak()
    assert glacier.figures[0] <= 16 and glacier.report["coefficients"] <= 3000
    assert peak.figures[0] <= 2e-3 and peak.report["coefficients"] <= 3000


@pytest.mark.slow(but=lambda name, ratio: "delft" in name)
@pytest.mark.parametrize(("name", "ratio"), [("lidar/open_slope.laz", 25), ("raw-lidar/delft.laz", 9.5)])
def test_a_model_is_far_smaller_than_its_points(name, ratio, tmp_path):
    site = DATA / name
    points = ground(site)
    report = report_of("fit", site, tmp_path / "site.tspl", "--tolerance", 0.25)
    assert np.mean(np.abs(papers.heights(tmp_path / "site.tspl", points) - points[:, 2]) <= 0.25) >= 0.999
    assert report["model_bytes"] <= bare_laz_bytes(site, tmp_path) / ratio


@pytest.mark.parametrize("kernel", papers.WENDLAND_ON_FRANKE)
def test_rbf_on_frankes_function(kernel):
    assert papers.rbf_franke(kernel) == pytest.approx(papers.WENDLAND_ON_FRANKE[kernel][1], rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("site", ["hills.laz", "mountain.las"])
def test_incremental_centres_beat_haltons(site):
    incremental, halton = papers.incremental_and_halton(site, 300, "thin_plate")
    assert incremental < halton


@pytest.mark.parametrize(("exact", "limit"), [(True, 2.5e-8), (False, 8e-8)])
@pytest.mark.slow
def test_hermite_on_frankes_function(exact, limit):
    assert papers.hermite_franke(exact) <= limit


@pytest.mark.parametrize(("nodes", "slack"), [(100, 0.15), (33, 0.35), (25, 0.35)])
def test_bsplash_on_frankes_nodes(nodes, slack):
    assert papers.bsplash_franke(nodes)[1] == pytest.approx(papers.FOLEY_ON_FRANKE[nodes][1], rel=slack)


def test_bsplash_with_default_options_on_random_points():
    assert papers.bsplash_at_random(draws=3).max() < 1e-3
