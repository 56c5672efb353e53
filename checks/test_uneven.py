"""Each part of an uneven survey is as good as it is alone."""

import numpy as np
import pytest
from common import DATA, ground, read_raster, report_of
from scipy.spatial import KDTree
from uneven import harbour_cleaning, harbour_errors, side_by_side, together_and_alone, tripod_rings


@pytest.mark.slow
def test_sites_side_by_side_are_as_good_as_alone(tmp_path):
    found = together_and_alone(side_by_side(gap=100), tmp_path)
    assert len(found) == 11
    assert all(together <= 1.05 * alone for together, alone in found.values()), found


@pytest.mark.slow
def test_a_tripod_scan_beats_a_tin_in_every_ring(tmp_path):
    rings = tripod_rings(tmp_path)
    assert len(rings) >= 5
    assert all(ours <= tin for _, _, ours, tin in rings), rings


@pytest.mark.slow(but=lambda method: method == "bspline")
@pytest.mark.parametrize("method", ["bspline", "thb"])
def test_a_harbour_among_regional_soundings(method, tmp_path):
    (patch, region, patch_alone, region_alone), cost = harbour_errors(tmp_path, "--method", method)
    assert patch <= 1.2 * patch_alone
    assert region <= 1.2 * region_alone
    assert cost.peak_mib < 256


def test_the_harbour_is_cleaned_at_its_own_scale(tmp_path):
    (spikes, good), (_, good_in_region) = harbour_cleaning(tmp_path)
    assert min(spikes, good, good_in_region) >= 0.99


def test_a_canal_between_zones_has_no_steps(tmp_path):
    source = DATA / "raw-lidar" / "delft.laz"
    options = ["--method", "thb", "--cell", 0.5, "--bounds", "85000,447510,85072,447605"]
    assert len(report_of("grid", source, tmp_path / "dem.tif", *options)["details"]["zones"]) > 2
    xs, ys, heights = read_raster(tmp_path / "dem.tif")
    bends = np.maximum(abs(np.diff(heights, 2, axis=0))[:, 1:-1], abs(np.diff(heights, 2, axis=1))[1:-1])
    distances, _ = KDTree(ground(source)[:, :2]).query(np.dstack(np.meshgrid(xs, ys))[1:-1, 1:-1])
    in_canal = bends[distances > 5]
    assert len(in_canal) > 3000 and np.nanmax(in_canal) < 0.02
