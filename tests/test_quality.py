"""Tests the measures of quality: expected run length, and the precision and recall of synapses."""

import json
import math
import random
import time
from collections import Counter, defaultdict

import numpy as np
import pytest
from edit_to_mesh import rows
from scipy.sparse import csgraph
from scipy.spatial import distance_matrix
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


class TrueSkeletons:
    """A skeleton for each true neuron, made from the dataset's own files and so without the product's help.

    It is the shortest tree through a voxel in each of some of the neuron's supervoxels.
    """

    def __init__(self, dataset, folder, every):
        resolution = json.loads((dataset.folder / "ws/info").read_text())["scales"][0]["resolution"]
        self.nm = {
            int(row[0]): (np.array(row[1:4], int) + 0.5) * resolution
            for row in rows(dataset.folder, "points")
        }
        members = defaultdict(list)
        for supervoxel, neuron in rows(dataset.folder, "truth")[::every]:
            members[neuron].append(int(supervoxel))
        self.folder, self.neuron_of, self.edges = folder, {}, []
        folder.mkdir()
        for neuron, own in members.items():
            if len(own) > 1:
                self.add(neuron, own)

    def add(self, neuron, supervoxels):
        positions = np.array([self.nm[supervoxel] for supervoxel in supervoxels])
        tree = csgraph.minimum_spanning_tree(distance_matrix(positions, positions))
        order, parents = csgraph.breadth_first_order(tree, 0, directed=False)
        swc = [
            f"{n + 1} 0 {' '.join(map(str, positions[n] / 1000))} 1 {parents[n] + 1 if n else -1}"
            for n in order
        ]
        (self.folder / f"{neuron}.swc").write_text("\n".join(swc))
        self.neuron_of |= dict.fromkeys(supervoxels, neuron)
        self.edges += [(supervoxels[n], supervoxels[parents[n]]) for n in order[1:]]

    def scores(self, server):
        """Works out the definitions in docs/evaluation.md for the server's present roots."""
        root_of = dict(zip(self.neuron_of, server.roots(self.neuron_of), strict=True))
        neurons_in = Counter(root for root, _ in {(root_of[one], own) for one, own in self.neuron_of.items()})
        runs, fates, cable = Counter(), Counter(), 0
        for a, b in self.edges:
            fate = (
                "split" if root_of[a] != root_of[b] else "merged" if neurons_in[root_of[a]] > 1 else "correct"
            )
            length = math.dist(self.nm[a], self.nm[b])
            fates[fate] += 1
            cable += length
            runs[root_of[a]] += length if fate == "correct" else 0
        expected = sum(run**2 for run in runs.values()) / cable
        return {"expected_run_length_nm": expected, **{f"{fate}_edges": fates[fate] for fate in FATES}}


def scores_during_repair(site, server, dataset, truth):
    """Repairs all errors in a random order, and checks the scores before, between and after two halves."""
    errors = rows(dataset.folder, "errors")
    random.Random(0).shuffle(errors)
    steps = []
    for some in ([], errors[::2], errors[1::2]):
        for kind, *pair in some:
            a, b = ([int(end), *truth.nm[int(end)]] for end in pair)
            request = (
                ("merge", [a, b]) if kind == "false_split" else ("split", {"sources": [a], "sinks": [b]})
            )
            if (server.root(a[0]) == server.root(b[0])) == (kind == "false_merge"):
                server.post(*request, remesh=0)
        steps.append((time.time(), truth.scores(server)))
        time.sleep(0.01)
    found = [site.run("evaluate", server.table, "--skeletons", truth.folder, "--at", at) for at, _ in steps]
    for ours, (_, expected) in zip(found, steps, strict=True):
        assert {key: ours[key] for key in expected} == pytest.approx(expected, rel=1e-5)
    assert found[0]["split_edges"] > 0 and found[0]["merged_edges"] > 0
    assert found[0]["expected_run_length_nm"] < found[-1]["expected_run_length_nm"]
    return found


def test_run_lengths_against_the_true_neurons_follow_the_repair_of_the_demo(server, site, demo, tmp_path):
    truth = TrueSkeletons(demo, tmp_path / "truth", every=1)
    repaired = scores_during_repair(site, server, demo, truth)[-1]
    assert repaired["expected_run_length_nm"] == pytest.approx(repaired["max_run_length_nm"])
    cable = sum(math.dist(truth.nm[a], truth.nm[b]) for a, b in truth.edges)
    assert sum(row["cable_length_nm"] for row in site.run("cable", truth.folder)) == pytest.approx(cable)
    assert "check their unit" in site.refusal(
        "evaluate", "demo", "--skeletons", truth.folder, "--swc-unit", 1e6
    )


def test_run_lengths_against_the_true_neurons_follow_the_repair_of_the_cortex(site, cortex, tmp_path):
    site.load(cortex)
    with site.serve(table="cortex") as server:
        scores_during_repair(site, server, cortex, TrueSkeletons(cortex, tmp_path / "truth", every=10))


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
