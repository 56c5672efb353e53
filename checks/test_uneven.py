"""Each part of an uneven survey is as good as it is alone."""

import pytest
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
