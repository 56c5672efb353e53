"""Windows of COPC files, from disk and over HTTP and HTTPS, against laspy's reading of the same index."""

import json
import ssl
import struct
import subprocess

import laspy
import numpy as np
import pytest
from common import DATA, read_raster, report_of, rms, run, succeed
from mirroring import records_of
from octrees import write_copc
from serving import serve

WINDOW = np.array([299_900, 6_801_400, 300_020, 6_801_520])
REACH = 160
OPTIONS = ["--cell", 2, "--bounds", ",".join(map(str, WINDOW))]


@pytest.fixture(scope="module")
def copc(made_once):
    return made_once("rural.copc.laz", lambda path: write_copc(path, records_of(DATA / "lidar/rural"), 4000))


def points_in_nodes(path, edges):
    with laspy.CopcReader.open(path) as reader:
        box = laspy.copc.Bounds(edges[:2], edges[2:]).ensure_3d(
            reader.header.mins - 1, reader.header.maxs + 1
        )
        found = laspy.copc.load_octree_for_query(reader.source, reader.copc_info, reader.root_page, box)
        return sum(node.point_count for node in found)


def test_a_window_reads_the_nodes_that_laspy_finds_and_agrees_with_the_whole(copc, tmp_path):
    part = report_of("grid", copc, tmp_path / "part.tif", *OPTIONS, "--reach", REACH)
    whole = report_of("grid", copc, tmp_path / "whole.tif", *OPTIONS, "--read-all")
    assert part["points_read"] == points_in_nodes(copc, WINDOW + np.repeat([-REACH, REACH], 2))
    assert part["points_read"] + part["skipped"]["points"] == whole["points_read"] > 2 * part["points_read"]
    assert part["points_used"] == whole["points_used"] and not part["warnings"]
    # The error at withheld points of this site is 7.6 cm.
    assert rms(read_raster(tmp_path / "part.tif")[2] - read_raster(tmp_path / "whole.tif")[2]) < 0.025

    with serve(copc.parent) as served:
        report_of("grid", f"{served.url}/{copc.name}", tmp_path / "web.tif", *OPTIONS, "--reach", REACH)
    assert (tmp_path / "web.tif").read_bytes() == (tmp_path / "part.tif").read_bytes()
    assert sum(served.replies) < 0.3 * copc.stat().st_size


def test_the_index_of_another_writer_is_followed(tmp_path):
    path, edges = (
        DATA / "las-formats/pdal_1.2-with-color.copc.laz",
        np.array([636_000, 849_300, 636_700, 850_000]),
    )
    bounds = ",".join(map(str, edges))
    report = report_of("grid", path, tmp_path / "dem.tif", "--bounds", bounds, "--reach=0", "--classes=all")
    assert 0 < report["points_read"] == points_in_nodes(path, edges) < report["skipped"]["points"]


@pytest.mark.parametrize("place", [0, 40], ids=["the centre", "the first page"])
def test_an_index_that_does_not_fit_is_passed_over(copc, tmp_path, place):
    data = bytearray(copc.read_bytes())
    struct.pack_into("<Q", data, 375 + 54 + place, 2000)
    (tmp_path / "stale.laz").write_bytes(data)
    report = report_of("grid", tmp_path / "stale.laz", tmp_path / "dem.tif", *OPTIONS, "--set=spacing=9")
    assert "skipped" not in report and "does not fit its points" in report["warnings"][0]


def test_https_needs_a_trusted_certificate(copc, tmp_path, monkeypatch):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    request = (
        "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=loopback -addext subjectAltName=IP:127.0.0.1"
    )
    leaf = ["-addext", "basicConstraints=critical,CA:FALSE", "-out", certificate, "-keyout", key]
    subprocess.run([*request.split(), *leaf], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with serve(copc.parent, tls=tls) as served:
        monkeypatch.delenv("SSL_CERT_FILE", raising=False)
        refused = run("info", f"{served.url}/{copc.name}")
        assert refused.returncode == 1 and "SSL_CERT_FILE" in refused.stderr and not served.replies
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert json.loads(succeed("info", f"{served.url}/{copc.name}", "--json"))["points"] == 398_250
