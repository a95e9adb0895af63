"""Compares our answers for a real dataset with those that PyChunkedGraph gave."""

import csv
import gzip
import json
import subprocess
import sys

import numpy as np
import pytest
from community import cortex_points, joining_pairs
from harness import open_share, partition, shared


@pytest.mark.parametrize(
    ("site", "authenticates"), [("embedded", False), ("bigtable", True)], indirect=["site"]
)
def test_the_import_is_right_and_the_recorded_scenario_replays(site, cortex, authenticates):
    counts = {"table": "cortex", "supervoxels": 97_148, "layer2_nodes": 16_143, "roots": 2_219}
    assert site.run("import", cortex.yml, "--name", "cortex") == counts
    assert site.run("check", "cortex") == counts
    scenario = shared("protocol/scenario.jsonl")
    steps = [json.loads(line) for line in scenario.read_text().splitlines()]
    with site.serve(table="cortex", authenticates=authenticates) as server:
        token = site.token("an editor", "edit") if authenticates else server.token
        command = [
            sys.executable,
            shared("tools/replay.py"),
            server.url,
            "cortex",
            scenario,
            "--token",
            token,
        ]
        report = subprocess.run(command, check=False, capture_output=True, text=True).stdout
        assert site.run("check", "cortex")["supervoxels"] == counts["supervoxels"]
    assert f"{len(steps)} passed, 0 failed" in report, report


def test_meshes_are_closed_at_rest_and_straight_after_edits(site, cortex):
    site.load(cortex)
    with gzip.open(cortex.folder / "points.csv.gz", "rt") as file:
        rows = list(csv.reader(file))[1:]
    voxels, sizes = (
        {int(row[0]): np.array(row[1:4], int) for row in rows},
        {int(row[0]): int(row[4]) for row in rows},
    )
    with (cortex.folder / "errors.csv").open() as file:
        errors = list(csv.reader(file))[1:]
    with site.serve(table="cortex") as server:
        for neuron in sorted(partition(voxels, server.roots(voxels)), key=len)[-2:]:
            mesh = server.mesh(server.root(min(neuron)))
            assert open_share(mesh) < 0.001
            assert 0.95 < mesh.volume / sum(16 * 16 * 40 * sizes[id] for id in neuron) < 1.05
        for kind, *pair in errors[::40]:
            a, b = ([int(end), *(voxels[int(end)] * [16, 16, 40]).tolist()] for end in pair)
            request = ("merge", [a, b]) if "split" in kind else ("split", {"sources": [a], "sinks": [b]})
            edit = server.post(*request)
            assert all(open_share(server.mesh(root)) < 0.001 for root in edit["new_root_ids"])
            undo = server.post("undo", {"operation_id": edit["operation_id"]})
            assert all(open_share(server.mesh(root)) < 0.001 for root in undo["new_root_ids"])


@pytest.mark.both_stores
def test_a_thousand_merges_commit_and_undo_as_one(site, cortex):
    site.load(cortex)
    with site.serve(table="cortex") as server:
        points = cortex_points(cortex.folder)
        before = partition(points, server.roots(points))
        edits = [{"merge": pair} for pair in joining_pairs(points, server.roots(points), 1000)]
        assert (
            server.send("POST", "batch", {"edits": [*edits[:500], edits[0], *edits[500:]]}).status_code == 400
        )
        assert server.get("operations")["operations"] == []
        batch = server.post("batch", {"edits": edits}, remesh=0)
        assert site.run("check", "cortex")["roots"] == len(before) - 1000
        server.post("undo", batch, remesh=0)
        assert partition(points, server.roots(points)) == before
