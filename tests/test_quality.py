"""Tests the measures of quality: expected run length, and the precision and recall of synapses."""

import time
from itertools import pairwise

import numpy as np
import pytest
from community import cortex_points
from edit_to_mesh import rows
from volumes import saved

FATES = ("correct", "split", "merged", "omitted")


@pytest.fixture
def judge(site, tmp_path):
    """Scores a drawing. A row runs along x in voxels of 1 µm, a letter is a segment, and a dot is background."""

    def judge(lines, skeletons, *options):
        labels = np.array([[[0 if mark == "." else ord(mark) for mark in line] for line in lines]], np.uint8)
        name = f"t{len(list(tmp_path.iterdir()))}"
        site.run(
            "ingest",
            "--name",
            name,
            "--voxel-size",
            "1000,1000,1000",
            "--chunk-size",
            "2,2,2",
            "--labels",
            saved(tmp_path / f"{name}.npy", labels),
        )
        (tmp_path / name).mkdir()
        for number, path in enumerate(skeletons):
            swc = [f"{n + 1} 0 {x + 0.5} {y + 0.5} 0.5 1 {n or -1}" for n, (x, y) in enumerate(path)]
            (tmp_path / name / f"{number}.swc").write_text("\n".join(swc))
        found = site.run("evaluate", name, "--skeletons", tmp_path / name, *options)
        edges = [found[f"{fate}_edges"] for fate in FATES]
        assert found["edge_accuracy"] == edges[0] / sum(edges)
        return pytest.approx(found["expected_run_length_nm"] / 1000), edges

    return judge


def along(y, *xs):
    return [(x, y) for x in xs]


def test_run_lengths_are_those_worked_out_on_paper(judge):
    line = [along(0, *range(9))]
    assert judge(["aaaaaaaaa"], line) == (8, [8, 0, 0, 0])
    assert judge(["aaaaaaabb"], line) == ((6**2 + 1**2) / 8, [7, 1, 0, 0])
    assert judge(["aaaa.bbbb"], line) == ((3**2 + 3**2) / 8, [6, 0, 0, 2])
    # A segment's runs are summed, even if another lies between them.
    assert judge(["aaabbbaaa", "aaaaaaaaa"], line) == (((2 + 2) ** 2 + 2**2) / 8, [6, 2, 0, 0])
    # Runs are lengths, not numbers of edges, and a vertex outside the volume has no segment.
    assert judge(["aaaaaaabb"], [along(0, 0, 6, 7, 8, 10)]) == ((6**2 + 1**2) / 10, [2, 1, 0, 1])
    two = [*line, along(1, 0, 1, 2, 3, 4)]
    assert judge(["aaaaaaaaa", "bbbbb...."], two) == ((8**2 + 4**2) / 12, [12, 0, 0, 0])
    # One vertex of another neuron spoils the whole segment.
    assert judge(["aaaaaaaaa", "bbbba...."], two) == (3**2 / 12, [3, 1, 8, 0])
    stub = [along(0, 0, 1, 2)]
    assert judge(["aaaaaaaaa"], stub, "--merge-distance", 7000) == (2, [2, 0, 0, 0])
    assert judge(["aaaaaaaaa"], stub, "--merge-distance", 2200) == (0, [0, 0, 2, 0])


def run_lengths_during_repair(site, server, points, errors, folder, *options):
    """Repairs all errors in four steps, and scores each step against the skeletons of the repaired table."""
    times = [time.time()]
    # False merges come first: joining a fragment to a root that is still merged rightly lowers the score.
    for some in np.array_split(sorted(errors), 4):
        for kind, *pair in some:
            a, b = (points[int(end)] for end in pair)
            request = (
                ("merge", [a, b]) if kind == "false_split" else ("split", {"sources": [a], "sinks": [b]})
            )
            if (server.root(a[0]) == server.root(b[0])) == (kind == "false_merge"):
                server.post(*request, remesh=0)
        times.append(time.time())
        time.sleep(0.01)
    site.run("export", server.table, "--swc", folder, *options)
    return [site.run("evaluate", server.table, "--skeletons", folder, "--at", at) for at in times]


def check_rise(found):
    for key in ("expected_run_length_nm", "edge_accuracy"):
        assert all(earlier[key] < later[key] for earlier, later in pairwise(found)), [
            one[key] for one in found
        ]
    assert found[-1]["expected_run_length_nm"] == pytest.approx(found[-1]["max_run_length_nm"])


def test_run_length_rises_as_the_demo_is_repaired(server, site, demo, tmp_path):
    points = {supervoxel: demo.point(supervoxel) for supervoxel in demo.voxel}
    check_rise(run_lengths_during_repair(site, server, points, demo.rows("errors"), tmp_path / "truth"))
    assert "check their unit" in site.refusal(
        "evaluate", "demo", "--skeletons", tmp_path / "truth", "--swc-unit", 1e6
    )


def test_run_length_rises_as_the_cortex_is_repaired(site, cortex, tmp_path):
    site.load(cortex)
    with site.serve(table="cortex") as server:
        points, errors = cortex_points(cortex.folder), rows(cortex.folder, "errors")
        check_rise(run_lengths_during_repair(site, server, points, errors, tmp_path / "truth"))


def test_synapse_precision_and_recall_equal_a_count_by_hand(server, site, demo, oracle, synapses):
    start, before = demo.false_merges[0][0], oracle.bound(server, synapses)
    server.post("split", demo.split(demo.false_merges[0]))
    between, midway = time.time(), oracle.bound(server, synapses)
    time.sleep(0.01)
    other = next(
        end
        for end, _ in demo.false_splits
        if demo.truth[end] not in map(demo.truth.get, demo.false_merges[0])
    )
    (root,) = server.post("merge_admin", demo.merge((start, other)), chebyshev_distance=99)["new_root_ids"]
    after = oracle.bound(server, synapses)
    sides = {
        "all": ["pre_pt_root_id", "post_pt_root_id"],
        "outputs": ["pre_pt_root_id"],
        "inputs": ["post_pt_root_id"],
    }
    for then, query in ((before, {}), (midway, {"timestamp_past": between})):
        found = server.get(f"root/{root}/synapse_accuracy", **query)
        assert (
            found["earlier_root"]
            == then[sides["all"]]
            .where(after[sides["all"]] == root, 0)
            .stack()
            .loc[lambda ids: ids > 0]
            .mode()[0]
        )
        for name, columns in sides.items():
            earlier, later = (
                then[columns].to_numpy() == found["earlier_root"],
                after[columns].to_numpy() == root,
            )
            precision, recall = ((earlier & later).sum() / ends.sum() for ends in (earlier, later))
            assert (found[name]["precision"], found[name]["recall"]) == (precision, recall) and recall < 1
            assert found[name]["f1"] == pytest.approx(2 / (1 / precision + 1 / recall))
    assert site.run("evaluate", "demo", "--root", start, "--since", between)["synapses"] == found
    first = site.run("evaluate", "demo", "--root", start, "--at", between)["synapses"]["all"]
    assert first["precision"] < first["recall"] == 1
