"""Tests how likely errors are ranked, and how proofreaders' decisions are remembered."""

import csv
import gzip

import numpy as np
import pytest
import tifffile
from harness import Site, partition, shared
from suggestions import is_right_as_a_whole, is_right_at_contact, load_truth
from volumes import ingest, saved


def suggestions(server, kind, **query):
    return server.get("suggestions", kind=kind, **query)["suggestions"]


def pairs(server, kind, **query):
    return [sorted(row["supervoxel_ids"]) for row in suggestions(server, kind, **query)]


def accept(server, row):
    return server.post(
        row["edit"]["path"], row["edit"]["body"], expected_roots=",".join(map(str, row["root_ids"]))
    )


def test_answering_the_best_again_and_again_corrects_the_demo(server, demo):
    for _ in demo.false_merges:
        (best,) = suggestions(server, "split", limit=1, with_parts=1)
        found = server.post("roots_from_coords", [best["position_nm"]], stop_layer=1)["root_ids"]
        assert found == best["supervoxel_ids"][:1] and len(accept(server, best)["new_root_ids"]) == 2
        assert sorted(best["part"]) == sorted(server.leaves(server.root(found[0])))
    # Some wrong suggestions rank above the smallest fragments, so this takes more answers than errors.
    for _ in range(5 * len(demo.false_splits)):
        for best in suggestions(server, "merge", limit=1):
            if len({demo.truth[end] for end in best["supervoxel_ids"]}) == 1:
                accept(server, best)
            else:
                server.post("decisions", {**best, "decision": "no"})
    assert partition(demo.truth, server.roots(demo.truth)) == partition(demo.truth, demo.truth.values())
    # No suggestion may reverse an edit, although the edited contacts would now rank highest.
    assert all(row["affinity"] > 0.5 for row in suggestions(server, "split"))
    parted = {frozenset(server.roots(pair)) for pair in demo.false_merges}
    decided = {frozenset(server.roots(row["supervoxel_ids"])) for row in server.get("decisions")["decisions"]}
    assert not parted & (
        decided | {frozenset(row["root_ids"]) for row in suggestions(server, "merge", limit=10_000)}
    )


def test_a_neuron_has_the_tables_suggestions_that_concern_it(server, demo):
    for kind, (end, _) in (("merge", demo.false_splits[0]), ("split", demo.false_merges[0])):
        root, everything = server.root(end), suggestions(server, kind, limit=10_000)
        scores = [row["score"] for row in everything]
        assert scores == sorted(scores, reverse=True) and suggestions(server, kind, limit=3) == everything[:3]
        own = [sorted(row["supervoxel_ids"]) for row in everything if root in row["root_ids"]]
        assert own and pairs(server, kind, root_id=root, limit=3) == own[:3]
    server.post("split", demo.split(demo.false_merges[0]))
    assert "has been edited" in server.send("GET", "suggestions", kind="split", root_id=root).text


@pytest.mark.parametrize("authenticates", [True])
@pytest.mark.parametrize("kind", ["merge", "split"])
def test_decisions_are_remembered_and_copied(server, site, kind, tmp_path):
    bo, first = server.acting_as(site.token("Bo", "edit")), suggestions(server, kind, limit=4)
    accepted, refused, skipped, untouched = pairs(server, kind, limit=4)
    server.post("undo", accept(server, first[0]))
    for ends, decision in ((accepted, "yes"), (refused, "skip"), (refused[::-1], "no"), (skipped, "skip")):
        server.post("decisions", {"kind": kind, "supervoxel_ids": ends, "decision": decision})
    assert pairs(server, kind, limit=1) == [untouched] and pairs(bo, kind, limit=2) == [skipped, untouched]
    decisions = server.get("decisions")["decisions"]
    assert {(*row["supervoxel_ids"], row["decision"], row["user_name"]) for row in decisions} == {
        (*accepted, "yes", "Ada"),
        (*refused, "no", "Ada"),
        (*skipped, "skip", "Ada"),
    }
    site.run("backup", "demo", tmp_path / "backup")
    other = Site(tmp_path / "other")
    other.run("restore", tmp_path / "backup")
    with other.serve() as copy:
        assert len(copy.get("decisions")["decisions"]) == 3 and pairs(copy, kind, limit=1) == [skipped]


def test_bad_requests_name_their_fault(server, demo):
    a, b = demo.false_splits[0]
    for query, word in [
        ({}, "kind is required"),
        ({"kind": "cut"}, "merge, split"),
        ({"kind": "merge", "limit": 0}, "limit"),
        ({"kind": "merge", "block": 1}, "block must be from 0 to 0"),
        ({"kind": "merge", "block": 0, "root_id": 1}, "not both"),
        ({"kind": "merge", "root_id": a}, str(a)),
    ]:
        reply = server.send("GET", "suggestions", **query)
        assert 400 <= reply.status_code < 500 and word in reply.text
    for change in (
        {"decision": "maybe"},
        {"supervoxel_ids": [a]},
        {"supervoxel_ids": [a, 5]},
        {"supervoxel_ids": [a, server.root(b)]},
    ):
        body = {"kind": "merge", "supervoxel_ids": [a, b], "decision": "no", **change}
        assert server.send("POST", "decisions", body).status_code in (400, 404)
    assert server.get("decisions")["decisions"] == []


def test_most_of_the_first_hundred_are_right_on_cortex(site, cortex):
    site.load(cortex)
    with gzip.open(cortex.folder / "truth.csv.gz", "rt") as file:
        truth = {int(supervoxel): {int(own): 1} for supervoxel, own in list(csv.reader(file))[1:]}
    with site.serve(table="cortex") as server:
        for kind, least in (("merge", 80), ("split", 50)):
            rows = suggestions(server, kind, limit=100)
            assert sum(is_right_at_contact(row, truth) for row in rows) >= least


def test_suggestions_for_the_real_errors_of_a_network_are_no_worse_than_they_were(site, tmp_path):
    """Nobody planted these errors: they are those of a small U-Net on a corner of FIB-25."""
    corner = np.s_[..., :64, :128, :128]
    with gzip.open(shared("data/fib25-affinities/test-affinities.npy.gz")) as file:
        ingest(site, "t", "--affinities", saved(tmp_path / "affinities.npy", np.load(file)[corner]))
    tifffile.imwrite(tmp_path / "labels.tif", tifffile.imread(shared("data/fib25/test/labels.tif"))[corner])
    with site.serve(table="t") as server:
        truth = load_truth(server.url, "t", tmp_path / "labels.tif")
        # Each floor is one below what the ranking achieves. Real errors are much harder than planted ones.
        for kind, at_contact, as_a_whole in (("merge", 8, 4), ("split", 4, 8)):
            rows = suggestions(server, kind, limit=20, with_parts=1)
            assert sum(is_right_at_contact(row, truth) for row in rows) >= at_contact
            assert sum(is_right_as_a_whole(row, server.leaves, truth) for row in rows) >= as_a_whole
