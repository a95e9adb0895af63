"""Scores a table's suggestions against true labels, and lets an oracle answer them.

    suggestions.py URL TABLE TRUTH

TRUTH is a TIFF of labels in z, y, x, or a folder with `truth.csv` and `points.csv`, as the demo's dataset has.
The table is edited, and its server must run with --no-auth.
"""

import sys
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import requests
import tifffile
from edit_to_mesh import rows

COUNT = 100
# For each supervoxel, this holds how many of its voxels lie in each true object.
Truth = Mapping[int, Mapping[int, int]]


def main_object(supervoxels: Iterable[int], truth: Truth) -> int | None:
    voxels: Counter[int] = Counter()
    for supervoxel in supervoxels:
        voxels.update(truth.get(supervoxel, {}))
    return max(voxels, key=voxels.__getitem__, default=None)


def agrees(suggestion: dict[str, Any], sides: Iterable[Iterable[int]], truth: Truth) -> bool:
    """Tells whether a suggestion is right. Each side counts as the true object that most of it lies in."""
    first, second = (main_object(side, truth) for side in sides)
    return None not in (first, second) and (first == second) == (suggestion["kind"] == "merge")


def is_right_at_contact(suggestion: dict[str, Any], truth: Truth) -> bool:
    return agrees(suggestion, [[end] for end in suggestion["supervoxel_ids"]], truth)


def is_right_as_a_whole(suggestion: dict[str, Any], leaves: Callable[[int], list[int]], truth: Truth) -> bool:

    sides = [set(leaves(root)) for root in suggestion["root_ids"]]
    if suggestion["kind"] == "split":
        sides = [set(suggestion["part"]), sides[0] - set(suggestion["part"])]
    return agrees(suggestion, sides, truth)


def load_truth(url: str, table: str, path: Path) -> Truth:
    if path.is_dir():
        sizes = {row[0]: int(row[4]) for row in rows(path, "points")}
        return {int(supervoxel): {int(own): sizes[supervoxel]} for supervoxel, own in rows(path, "truth")}
    import tensorstore

    volume = tensorstore.open(
        {"driver": "neuroglancer_precomputed", "kvstore": f"{url}/data/{table}/"}
    ).result()
    supervoxels, numbers = np.unique(volume.read().result().T, return_inverse=True)
    pairs, counts = np.unique(
        numbers.ravel() << 32 | tifffile.imread(path).ravel().astype(np.int64), return_counts=True
    )
    truth: dict[int, dict[int, int]] = defaultdict(dict)
    for pair, count in zip(pairs.tolist(), counts.tolist(), strict=True):
        if (own := pair & 0xFFFFFFFF) and (supervoxel := int(supervoxels[pair >> 32])):
            truth[supervoxel][own] = count
    return truth


def main() -> None:
    url, table, path = sys.argv[1:]
    truth = load_truth(url, table, Path(path))

    def ask(route: str, body: object = None, **query: Any) -> Any:
        reply = requests.request(
            "GET" if body is None else "POST",
            f"{url}/segmentation/api/v1/table/{table}/{route}",
            json=body,
            params=query,
        )
        reply.raise_for_status()
        return reply.json()

    def leaves(root: int) -> list[int]:
        return list(ask(f"node/{root}/leaves")["leaf_ids"])

    def voi() -> str:
        joint: Counter[tuple[int, int]] = Counter()
        for supervoxel, root in zip(truth, ask("roots", {"node_ids": list(truth)})["root_ids"], strict=True):
            joint.update({(root, own): count for own, count in truth[supervoxel].items()})
        shares = np.array(list(joint.values())) / joint.total()
        sides = (np.unique([pair[side] for pair in joint], return_inverse=True)[1] for side in (1, 0))
        split, merge = (-shares @ np.log2(shares / np.bincount(side, shares)[side]) for side in sides)
        return f"VOI split {split:.3f}, merge {merge:.3f}, sum {split + merge:.3f}"

    print(voi())
    for kind, tips in (("merge", False), ("merge", True), ("split", False)):
        start = time.perf_counter()
        found = ask("suggestions", kind=kind, limit=COUNT, with_parts=1, with_tips=tips)["suggestions"]
        print(f"{kind}{' with tips' * tips}: {len(found)} ranked in {time.perf_counter() - start:.2f} s")
        print(f"  right at the contact: {sum(is_right_at_contact(row, truth) for row in found)}")
        print(f"  right as a whole: {sum(is_right_as_a_whole(row, leaves, truth) for row in found)}")
    for kind in ("split", "merge") * (COUNT // 2):
        for best in ask("suggestions", kind=kind, limit=1, with_parts=1)["suggestions"]:
            decision = "yes" if is_right_as_a_whole(best, leaves, truth) else "no"
            if decision == "yes":
                ask(best["edit"]["path"], best["edit"]["body"], remesh=0)
            ask("decisions", {"kind": kind, "supervoxel_ids": best["supervoxel_ids"], "decision": decision})
    print(f"after {COUNT} answers, half of each kind: {voi()}")


if __name__ == "__main__":
    main()
