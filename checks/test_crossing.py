"""Every method with every kind of input and output, on real data."""

import numpy as np
import pytest
from common import DATA, read_raster, succeed
from methods import METHODS

INPUTS = {
    "las": [DATA / "lidar" / "mountain.las"],
    "laz": [DATA / "lidar" / "river_feet.laz"],
    "gsf": [DATA / "soundings" / "6_184_1440.gsf"],
}
KINDS = ["text", *INPUTS]


@pytest.fixture
def given(kind, tmp_path):
    if kind in INPUTS:
        return INPUTS[kind]
    # The southern ship tracks are as uneven as all of them, and take a fraction of the time.
    tracks = np.loadtxt(DATA / "soundings" / "baja_ship.xyz")
    np.savetxt(tmp_path / "tracks.xyz", tracks[tracks[:, 1] < 21.3], "%.5f")
    return [tmp_path / "tracks.xyz", "--crs", "EPSG:4326"]


@pytest.mark.slow(but=lambda kind, method: kind == KINDS[list(METHODS).index(method) % len(KINDS)])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", KINDS)
def test_shards_tiles_and_a_model_agree(given, method, tmp_path):
    job, model, report = (tmp_path / name for name in ("job", "site.tspl", "report.json"))
    succeed("fit", *given, "--method", method, "--clean", "-o", model, "--report", report)
    # The report spares the planned job the search for its parameters.
    outputs = ["-o", tmp_path / "tiles", "--tile-size", 150, "--layers", "slope,residual,uncertainty"]
    succeed("plan", job, "grid", given[0], "--config", report, *outputs)
    for shard in ("0/2", "1/2"):
        succeed("work", job, "--shard", shard)
    succeed("merge", job)
    succeed("render", tmp_path / "site.tspl", "-o", tmp_path / "dem.tif", "--layers", "slope")
    succeed("contour", tmp_path / "site.tspl", "-o", tmp_path / "lines.fgb")

    heights, uncertainty, tiled = (
        read_raster(tmp_path / name)[2]
        for name in ("dem.tif", "tiles.uncertainty/mosaic.vrt", "tiles/mosaic.vrt")
    )
    np.testing.assert_allclose(tiled, heights, rtol=2e-7, atol=1e-6)
    np.testing.assert_allclose(
        *(read_raster(tmp_path / name)[2] for name in ("dem.slope.tif", "tiles.slope/mosaic.vrt")), atol=1e-4
    )
    assert np.isfinite(heights).mean() > 0.05 and np.array_equal(uncertainty > 0, np.isfinite(heights))
