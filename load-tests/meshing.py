"""Meshes the centre block of Kimimaro's pinky40 cutout with zmesh and with us, on one thread each.

cargo build --profile dist --example mesh_block
meshing.py target/dist/examples/mesh_block connectomics.npy.gz
"""

import gzip
import json
import subprocess
import sys
import tempfile
import time
from typing import Any

import numpy as np
import zmesh
from numpy.typing import NDArray

SIDE, RESOLUTION, MAX_ERROR_NM = 256, (16, 16, 40), 40
# For each label, this holds the numbers of triangles and vertices, and the sum of the vertices.
Summary = dict[int, tuple[Any, ...]]


def with_zmesh(block: NDArray[np.uint32], max_error: int) -> tuple[float, Summary]:
    started, mesher = time.perf_counter(), zmesh.Mesher(RESOLUTION)
    mesher.mesh(block)
    meshes = {
        label: mesher.get(label, reduction_factor=100 if max_error else 0, max_error=max_error)
        for label in mesher.ids()
    }
    seconds = time.perf_counter() - started
    return seconds, {
        label: (len(mesh.faces), len(mesh.vertices), mesh.vertices.sum(0, float).tolist())
        for label, mesh in meshes.items()
    }


def with_us(block: NDArray[np.uint32], max_error: int) -> tuple[float, Summary]:
    with tempfile.NamedTemporaryFile() as file:
        block.T.tofile(file.name)
        result = json.loads(subprocess.check_output([sys.argv[1], file.name, str(SIDE), str(max_error)]))
    return result["seconds"], {label: tuple(rest) for label, *rest in result["meshes"]}


def main() -> None:
    with gzip.open(sys.argv[2]) as file:
        block = np.asfortranarray(np.load(file)[128:384, 128:384, 128:384])
    for max_error, runs in [(0, 5), (MAX_ERROR_NM, 1)]:
        results = [(with_zmesh(block, max_error), with_us(block, max_error)) for _ in range(runs)]
        print(f"error {max_error} nm, median of {runs}:")
        for side, name in enumerate(["zmesh", "chunkedgraph"]):
            triangles = sum(summary[0] for summary in results[0][side][1].values())
            print(
                f"  {name}: {np.median([result[side][0] for result in results]):.2f} s, {triangles} triangles"
            )
        if max_error == 0:
            print("  the same surfaces:", results[0][0][1] == results[0][1][1])


if __name__ == "__main__":
    main()
