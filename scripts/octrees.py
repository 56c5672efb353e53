"""Writes points as COPC, the way that Untwine and Entwine share them out among the nodes."""

import io
import struct
from collections.abc import Iterator
from pathlib import Path

import laspy
import lazrs
import numpy as np
from common import Array
from laspy.vlrs.vlrlist import VLRList
from numpy.typing import NDArray

NodeKey = tuple[int, int, int, int]
ROOT: NodeKey = (0, 0, 0, 0)
# A node keeps one point in each of so many voxels along a side.
VOXELS = 128
# Nodes of this depth start a page of the hierarchy.
PAGE_DEPTH = 2
EVLR_HEADER_BYTES = 60


def nodes(
    places: Array, members: NDArray[np.intp], key: NodeKey, leaf: int
) -> Iterator[tuple[NodeKey, NDArray[np.intp]]]:
    """The points of each node, by number. `places` are in the unit cube, and a leaf has up to `leaf`."""
    if len(members) <= leaf:
        yield key, members
        return
    voxels = (places[members] * (VOXELS << key[0])).astype(np.int64) % VOXELS
    is_passed_on = np.ones(len(members), bool)
    is_passed_on[np.unique(voxels @ [1, VOXELS, VOXELS**2], return_index=True)[1]] = False
    yield key, members[~is_passed_on]
    octants = voxels // (VOXELS // 2) @ [1, 2, 4]
    for octant in np.unique(octants[is_passed_on]).tolist():
        child = (key[0] + 1, 2 * key[1] + octant % 2, 2 * key[2] + octant // 2 % 2, 2 * key[3] + octant // 4)
        yield from nodes(places, members[is_passed_on & (octants == octant)], child, leaf)


def write_copc(path: Path, cloud: laspy.LasData, leaf: int = 100_000) -> None:
    """The `cloud` has point format 6, 7 or 8."""
    points = np.c_[cloud.x, cloud.y, cloud.z]
    low, side = points.min(axis=0), 1.000_001 * np.ptp(points, axis=0).max()
    tree = list(nodes((points - low) / side, np.arange(len(points)), ROOT, leaf))

    compression = lazrs.LazVlr.new_for_compression(
        cloud.point_format.id, cloud.point_format.num_extra_bytes, True
    )
    header, info = cloud.header.copy(), laspy.VLR("copc", 1, record_data=bytes(160))
    header.vlrs.insert(0, info)
    header.vlrs.append(laspy.VLR("laszip encoded", 22204, record_data=compression.record_data()))
    header.are_points_compressed = True
    out = io.BytesIO()
    header.write_to(out)
    compressor = lazrs.ParLasZipCompressor(out, compression)
    compressor.compress_chunks([cloud.points.array[members].tobytes() for _, members in tree])
    compressor.done()

    out.seek(header.offset_to_point_data)
    start, pages = header.offset_to_point_data + 8, {ROOT: b""}
    for (key, _), (count, size) in zip(tree, lazrs.read_chunk_table(out, compression), strict=True):
        up = key[0] - PAGE_DEPTH
        page = (PAGE_DEPTH, key[1] >> up, key[2] >> up, key[3] >> up) if up >= 0 else ROOT
        pages[page] = pages.get(page, b"") + struct.pack("<4iQii", *key, start, size, count)
        start += size
    header.start_of_first_evlr, header.number_of_evlrs = out.seek(0, io.SEEK_END), 1
    start, root = header.start_of_first_evlr + EVLR_HEADER_BYTES, pages.pop(ROOT)
    for key, entries in pages.items():
        root += struct.pack("<4iQii", *key, start, len(entries), -1)
        start += len(entries)
    VLRList([laspy.VLR("copc", 1000, record_data=b"".join(pages.values()) + root)]).write_to(
        out, as_extended=True
    )
    info.record_data = struct.pack(
        "<5d2Q", *(low + side / 2), side / 2, side / VOXELS, start, len(root)
    ).ljust(160, b"\0")
    out.seek(0)
    header.write_to(out)
    path.write_bytes(out.getbuffer())
