"""The surface against a TIN on real ground, and against the truth on the synthetic survey."""

import numpy as np
import pytest
from common import error_against_truth, ground, sites, succeed
from holdout import compare, split


def test_the_default_beats_a_tin(tmp_path):
    outcomes = [compare(split(ground(site)), tmp_path) for site in sites()]
    ratios = [outcome.ours / outcome.tin for outcome in outcomes]
    assert min(outcome.share_with_value for outcome in outcomes) > 0.995
    assert max(ratios) <= 1.02
    assert np.exp(np.mean(np.log(ratios))) <= 0.96


@pytest.mark.parametrize(("method", "limit"), [("bspline", 0.013), ("bezier", 0.02)])
def test_the_synthetic_survey(method, limit, survey, tmp_path):
    succeed("grid", survey(1581), "-o", tmp_path / "dem.tif", "--cell", 1, "--method", method)
    assert error_against_truth(tmp_path / "dem.tif") <= limit
