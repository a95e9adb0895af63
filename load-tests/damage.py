"""Damages the sections of a labelled image, and measures what `ingest --prepare` finds and wins back.

damage.py BINARY SLICES_FOLDER LABELS.tif [SEED ...]
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

Volume = NDArray[Any]
KINDS = ("shifted", "slipped", "damaged", "uneven")


def damage(
    image: Volume, labels: Volume, seed: int, count: int = 12
) -> tuple[Volume, Volume, dict[int, str]]:
    """Damages some sections, and returns the image, the labels and the kind of damage of each section.

    A section is shifted alone, slips with all later ones, is blanked, or changes in contrast.
    The labels move with the image.
    """
    random, image, labels = np.random.default_rng(seed), image.copy(), labels.copy()
    sections = np.sort(random.choice(np.arange(1, len(image) - 1), count, replace=False)).tolist()
    kinds = dict(zip(sections, random.permutation(np.resize(KINDS, count)).tolist(), strict=True))
    for z, kind in kinds.items():
        if kind in ("shifted", "slipped"):
            length, angle = random.uniform(2, 12), random.uniform(0, 2 * np.pi)
            shift = np.round([0, length * np.sin(angle), length * np.cos(angle)])
            moved = slice(z, z + 1 if kind == "shifted" else None)
            for volume in (image, labels):
                volume[moved] = ndimage.shift(volume[moved], shift, order=0)
        elif kind == "damaged":
            image[z] = random.choice([0, 128, 255])
        else:
            gain, change = random.choice([0.4, 0.6, 1.6]), random.uniform(-40, 40)
            image[z] = np.clip((image[z] - image[z].mean()) * gain + image[z].mean() + change, 0, 255)
    return image, labels, kinds


def main() -> None:
    binary, slices, truth, *seeds = sys.argv[1:]
    image = np.stack([np.asarray(Image.open(file)) for file in sorted(Path(slices).iterdir())])
    labels = tifffile.imread(truth)

    def ingest(image: Volume, labels: Volume, *options: str) -> tuple[float, set[int]]:
        with tempfile.TemporaryDirectory() as folder:
            np.save(f"{folder}/image.npy", image)
            np.save(f"{folder}/labels.npy", labels)
            command = [binary, "--json", "--data", folder]
            start = ["ingest", "--name", "t", "--voxel-size", "8,8,8", "--image", f"{folder}/image.npy"]
            subprocess.run([*command, *start, *options], check=True, capture_output=True)
            scores = json.loads(
                subprocess.check_output([*command, "evaluate", "t", "--truth", f"{folder}/labels.npy"])
            )
            reports = [json.loads(file.read_text()) for file in Path(folder).glob("volumes/*/*/report.json")]
            return scores["voi_split"] + scores["voi_merge"], {
                one["z"] for report in reports for one in report["irregular"]
            }

    (clean, _), (prepared, alarms) = ingest(image, labels), ingest(image, labels, "--prepare")
    print(f"clean: VOI {clean:.3f}, prepared {prepared:.3f}, {len(alarms)} false alarms", flush=True)
    for seed in map(int, seeds or ["0"]):
        bad_image, bad_labels, kinds = damage(image, labels, seed)
        (bad, _), (mended, found) = ingest(bad_image, bad_labels), ingest(bad_image, bad_labels, "--prepare")
        print(
            f"seed {seed}: VOI {bad:.3f}, prepared {mended:.3f}, {(bad - mended) / (bad - clean):.0%} won back; "
            f"missed { ({z: kinds[z] for z in kinds.keys() - found}) } of {len(kinds)}, false alarms {found - kinds.keys()}",
            flush=True,
        )


if __name__ == "__main__":
    main()
