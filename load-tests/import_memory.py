"""Imports made-up datasets of growing size, and prints each one's time and peak memory.

import_memory.py BINARY [CHUNKS_PER_SIDE ...]
"""

import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import zstandard
from numpy.typing import NDArray

SUPERVOXELS_PER_CHUNK = 4000
SUPERVOXELS_PER_L2_NODE = 8
# This many L2 nodes have a cross-chunk edge into each neighbouring chunk.
L2_NODES_PER_FACE = 40
Ids = NDArray[np.uint64]


def varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def field(number: int, content: bytes) -> bytes:
    return varint(number << 3 | 2) + varint(len(content)) + content


def edge_arrays(first: Ids, second: Ids) -> bytes:
    arrays = (first, second, np.full(len(first), 0.5, "<f4"), np.ones(len(first), "<u8"))
    return b"".join(field(number, array.tobytes()) for number, array in enumerate(arrays, 1))


def supervoxels(chunk: tuple[int, ...]) -> Ids:
    x, y, z = chunk
    return np.arange(1, SUPERVOXELS_PER_CHUNK + 1, dtype=np.uint64) + np.uint64(
        1 << 56 | x << 46 | y << 36 | z << 26
    )


def write_dataset(folder: Path, side: int) -> None:
    """Writes a dataset without voxels. Each L2 node is a chain, and some chains cross the whole volume."""
    scale = {
        "key": "1",
        "resolution": [8] * 3,
        "size": [64 * side] * 3,
        "chunk_sizes": [[64] * 3],
        "encoding": "raw",
    }
    (folder / "info").write_text(json.dumps({"data_type": "uint64", "num_channels": 1, "scales": [scale]}))
    (folder / "dataset.yml").write_text(
        "data_source: {EDGES: edges, COMPONENTS: components, WATERSHED: .}\ngraph_config: {CHUNK_SIZE: [64, 64, 64]}\n"
    )
    (folder / "edges").mkdir()
    (folder / "components").mkdir()
    for chunk in itertools.product(range(side), repeat=3):
        own, name = supervoxels(chunk), "_".join(map(str, chunk))
        edges = field(
            1,
            edge_arrays(
                np.concatenate([own[:-gap] for gap in (1, 9, 17)]),
                np.concatenate([own[gap:] for gap in (1, 9, 17)]),
            ),
        )
        near, far = [own[:0]], [own[:0]]
        for axis, step in itertools.product(range(3), (-1, 1)):
            if 0 <= chunk[axis] + step < side:
                crossing = (axis * L2_NODES_PER_FACE + np.arange(L2_NODES_PER_FACE)) * SUPERVOXELS_PER_L2_NODE
                near.append(own[crossing])
                far.append(
                    supervoxels(tuple(at + step * (other == axis) for other, at in enumerate(chunk)))[
                        crossing
                    ]
                )
        edges += field(2, edge_arrays(np.concatenate(near), np.concatenate(far)))
        (folder / f"edges/edges_{name}.proto.zst").write_bytes(zstandard.compress(edges))
        l2_nodes = own.reshape(-1, SUPERVOXELS_PER_L2_NODE).tolist()
        runs = b"".join(varint(number) for l2_node in l2_nodes for number in (len(l2_node), *l2_node))
        (folder / f"components/components_{name}.proto").write_bytes(field(1, runs))


def main() -> None:
    for side in map(int, sys.argv[2:] or (4, 8, 16)):
        with tempfile.TemporaryDirectory() as name:
            write_dataset(Path(name), side)
            command = [
                sys.argv[1],
                "--data",
                f"{name}/data",
                "import",
                f"{name}/dataset.yml",
                "--name",
                "t",
                "--edges-only",
            ]
            started = time.perf_counter()
            _, status, usage = os.wait4(subprocess.Popen(command).pid, 0)
            if status != 0:
                sys.exit("the import failed")
            print(
                f"{side**3} chunks: {time.perf_counter() - started:.1f} s, peak {usage.ru_maxrss >> 10} MiB",
                flush=True,
            )


if __name__ == "__main__":
    main()
