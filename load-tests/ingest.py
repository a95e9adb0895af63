"""Times ingest beside waterz and beside Python's onnxruntime, and at ten times the volume.

ingest.py BINARY AFFINITIES.npy[.gz] MODEL.onnx IMAGE_SLICES

It needs `waterz`, `onnxruntime` and `pillow`. The model must take (grey - 128) / 64.
"""

import gzip
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

os.environ["ORT_DISABLE_TELEMETRY"] = "1"

import numpy as np
import onnxruntime
import waterz
from numpy.typing import NDArray
from PIL import Image

RUNS = 3
PATCH = 64
Levels = NDArray[np.uint8]
# A child's peak memory starts at its parent's, so a small process starts the command and measures it.
METER = (
    "import os, sys; _, status, used = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0);"
    "print(used.ru_utime + used.ru_stime, used.ru_maxrss >> 10); sys.exit(status != 0)"
)


def ours(kind: str, array: Levels, *options: str, runs: int = RUNS) -> str:
    """Measures our whole command, from its start to its exit."""
    results = []
    for _ in range(runs):
        with tempfile.TemporaryDirectory() as folder:
            np.save(f"{folder}/in.npy", array)
            command = [sys.argv[1], "--data", folder, "ingest", "--name=t", "--voxel-size=10,10,10"]
            command += [kind, f"{folder}/in.npy", *options]
            started = time.perf_counter()
            done = subprocess.run([sys.executable, "-c", METER, *command], capture_output=True, check=True)
            results.append([time.perf_counter() - started, *map(float, done.stdout.split()[-2:])])
    return "{:.2f} s, {:.2f} CPU s, peak {:.0f} MiB".format(*np.median(results, 0))


def theirs(call: Callable[[], object]) -> str:
    """Measures one call of another tool, whose input is already in memory."""
    results = []
    for _ in range(RUNS):
        wall, cpu = time.perf_counter(), time.process_time()
        call()
        results.append([time.perf_counter() - wall, time.process_time() - cpu])
    return "{:.2f} s, {:.2f} CPU s".format(*np.median(results, 0))


def tenfold(array: Levels) -> Levels:
    """Returns a volume of ten times the size. The copies are mirrored, so that cells continue across them."""
    *others, depth, _, width = array.shape
    return np.pad(array, [(0, 0)] * len(others) + [(0, 4 * depth), (0, 0), (0, width)], "symmetric")


def main() -> None:
    with gzip.open(sys.argv[2]) if sys.argv[2].endswith(".gz") else open(sys.argv[2], "rb") as file:
        affinities = np.load(file)
    floats = affinities / np.float32(255)
    report = {"waterz": theirs(lambda: next(waterz.agglomerate(floats, [0.5])))}
    report["watershed and agglomeration"] = ours("--affinities", affinities, "--stop-after=agglomeration")

    image = np.array([Image.open(name) for name in sorted(Path(sys.argv[4]).iterdir())])
    counts = [side // PATCH for side in image.shape]
    whole = image[tuple(slice(count * PATCH) for count in counts)]
    whole = np.tile(whole, (12, 1, 1))
    blocks = whole.reshape(-1, PATCH, counts[1], PATCH, counts[2], PATCH).transpose(0, 2, 4, 1, 3, 5)
    patches = (blocks.reshape(-1, 1, 1, PATCH, PATCH, PATCH).astype(np.float32) - 128) / 64
    session = onnxruntime.InferenceSession(sys.argv[3])
    name = session.get_inputs()[0].name
    report[f"onnxruntime, {len(patches)} patches"] = theirs(
        lambda: [session.run(None, {name: x}) for x in patches]
    )
    options = (f"--model={sys.argv[3]}", f"--patch={PATCH},{PATCH},{PATCH}", "--overlap=0,0,0")
    report["inference"] = ours("--image", whole, *options, "--stop-after=affinities")

    for kind, array in [("--affinities", affinities), ("--image", image)]:
        report[f"{kind} to a table"] = ours(kind, array, runs=1)
        report[f"{kind} to a table, tenfold"] = ours(kind, tenfold(array), runs=1)
    for title, result in report.items():
        print(f"{title}: {result}")


if __name__ == "__main__":
    main()
