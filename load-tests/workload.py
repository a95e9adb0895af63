"""Makes the edits and the annotation rows that the stress tests send, from a dataset's points and errors."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from deployment import TABLE, Client
from edit_to_mesh import rows

DATASET_HELP = "a folder with dataset.yml, points.csv and errors.csv, as `demo --write-dataset` makes"
ANNOTATIONS = "posted"
Edit = tuple[str, Any]


def annotation_path(table: str = TABLE) -> str:
    return f"/annotation/api/v2/aligned_volume/{table}/table/{ANNOTATIONS}"


def query(client: Client, table: str = TABLE, **request: Any) -> list[dict[str, Any]]:
    """Returns the posted rows that a live query finds."""
    path = f"/materialize/api/v3/datastack/{table}/query?return_pyarrow=false"
    return list(client.ask(path, {"table": ANNOTATIONS, **request}))


class Workload:
    """A voxel in each supervoxel of `TABLE`, the roots before any edit, and the errors to correct."""

    def __init__(self, dataset: Path, client: Client) -> None:
        info = client.ask(f"/segmentation/table/{TABLE}/info")
        self.resolution: list[float] = info["scales"][0]["resolution"]
        self.chunk_size: list[int] = info["graph"]["chunk_size"]
        self.voxel = {int(row[0]): [int(at) for at in row[1:4]] for row in rows(dataset, "points")}
        self.supervoxels = sorted(self.voxel)
        roots = client.ask("roots", {"node_ids": self.supervoxels})["root_ids"]
        self.root_of: dict[int, int] = dict(zip(self.supervoxels, roots, strict=True))
        self.roots = sorted(set(roots))
        self.corrections = [
            (self.merge if kind == "false_split" else self.split)(int(a), int(b))
            for kind, a, b in rows(dataset, "errors")
        ]

    def point(self, supervoxel: int) -> list[float]:
        voxel = self.voxel[supervoxel]
        return [supervoxel, *((at + 0.5) * size for at, size in zip(voxel, self.resolution, strict=True))]

    def merge(self, a: int, b: int) -> Edit:
        return "merge", [self.point(a), self.point(b)]

    def split(self, a: int, b: int) -> Edit:
        return "split", {"sources": [self.point(a)], "sinks": [self.point(b)]}

    def create_annotations(self, client: Client) -> None:
        sizes = {f"voxel_resolution_{axis}": size for axis, size in zip("xyz", self.resolution, strict=True)}
        metadata = {"description": "Made-up synapses", "read_permission": "PUBLIC", **sizes}
        definition = {"table_name": ANNOTATIONS, "schema_type": "synapse", "metadata": metadata}
        client.ask(annotation_path().rpartition("/")[0], definition)

    def ends_of(self, number: int) -> tuple[int, int]:
        """Returns the supervoxels of a made-up synapse. Large prime steps scatter them over the volume."""
        count = len(self.supervoxels)
        return self.supervoxels[number * 7919 % count], self.supervoxels[(number + 1) * 104_729 % count]

    def synapses(self, numbers: Iterable[int]) -> bytes:
        """Returns a body that posts made-up synapses. Each has its number as its `size`."""
        made = [
            {"pre_pt_position": self.voxel[pre], "post_pt_position": self.voxel[post], "size": number}
            for number in numbers
            for pre, post in [self.ends_of(number)]
        ]
        return json.dumps({"annotations": made}).encode()
