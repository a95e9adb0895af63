"""Plots the time of a split against the neuron's size, in the octree and in a flat graph.

flat_splits.py FOLDER_OF_BINARIES PICTURE
"""

import json
import subprocess
import sys
import tempfile

import matplotlib.pyplot as plt


def main() -> None:
    # The usual temporary folder may be in memory, which would hide the cost of writing to a disk.
    with tempfile.TemporaryDirectory(dir=".") as folder:
        command = [f"{sys.argv[1]}/brain", "--supervoxels=2000000", "flat", f"--data={folder}"]
        rows = json.loads(subprocess.check_output(command))
    print(json.dumps(rows))
    figure, axes = plt.subplots(figsize=(5.5, 3.2), layout="constrained")
    for key, label in (("flat", "Flat graph"), ("octree", "Octree")):
        axes.loglog([row["supervoxels"] for row in rows], [row[key] for row in rows], "o-", label=label)
    axes.set(xlabel="Supervoxels in the neuron", ylabel="Median split, in milliseconds")
    axes.legend(frameon=False)
    figure.savefig(sys.argv[2], dpi=100, metadata={"Software": None})


if __name__ == "__main__":
    main()
