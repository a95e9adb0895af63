"""Sends requests exactly as Neuroglancer does, and calls the routes that no stock client calls."""

import csv
import gzip

import numpy as np
import pytest
from cloudvolume import CloudVolume
from harness import partition

AS_BROWSER = {"Content-Type": "text/plain;charset=UTF-8", "Origin": "https://viewer.example"}


@pytest.mark.parametrize("authenticates", [True])
def test_a_viewer_can_load_select_merge_and_split(server, demo):
    def ask(method, path, body=None, **query):
        reply = server.send(method, path, body, AS_BROWSER, int64_as_str=1, **query)
        assert (reply.status_code, reply.headers["Access-Control-Allow-Origin"]) == (200, "*")
        return reply.json()

    info, (a, b) = ask("GET", "/segmentation/table/demo/info"), demo.false_splits[0]
    low = demo.offset + (demo.voxel[a] - demo.offset) // [64, 64, 32] * [64, 64, 32]
    bounds = "_".join(f"{start}-{start + side}" for start, side in zip(low, [64, 64, 32], strict=True))
    name = f"{info['scales'][0]['key']}/{bounds}"
    for encoding in ("gzip", "identity"):
        chunk = server.http.get(f"{info['data_dir']}/{name}", headers={"Accept-Encoding": encoding})
        assert chunk.content == gzip.decompress((demo.folder / f"ws/{name}.gz").read_bytes())

    roots = [ask("GET", f"node/{id}/root")["root_id"] for id in (a, b)]
    leaves = ask("GET", f"node/{roots[0]}/leaves", bounds=bounds)["leaf_ids"]
    assert str(a) in leaves
    assert ask("POST", "node/leaves_many", {"node_ids": roots}, bounds=bounds)[roots[0]] == leaves

    # The second click is on the mesh, with the noise of single precision.
    clicks = [demo.point(a, str(a)), [roots[1], *(demo.nm(b) - 0.002).tolist()]]
    (merged,) = ask("POST", "merge", clicks)["new_root_ids"]
    assert ask("POST", "is_latest_roots", {"node_ids": [*roots, merged]})["is_latest"] == [False, False, True]
    assert ask("POST", "is_latest_roots", {"node_ids": []})["is_latest"] == []
    both = ask("POST", "node/leaves_many", {"node_ids": [roots[0], merged]})
    assert set(both[roots[0]]) < set(both[merged])
    path = ask("POST", "graph/find_path", [demo.point(end, merged) for end in (a, b)], precision_mode=0)
    assert path["l2_path"][0] == str(server.root(a, stop_layer=2))
    split = ask("POST", "split", {"sources": clicks[:1], "sinks": [demo.point(b, merged)]})
    assert set(split["new_root_ids"]) == {str(root) for root in server.roots([a, b])}
    assert server.get("/l2cache/api/v1/table_mapping")["demo"]
    preflight = server.send("OPTIONS", "merge", headers=AS_BROWSER)
    assert preflight.ok and "Authorization" in preflight.headers["Access-Control-Allow-Headers"]


@pytest.mark.both_stores
def test_a_table_can_be_proofread_to_its_truth_and_keeps_its_edits(site, demo):
    site.load(demo)
    with site.serve() as server:
        assert len(demo.false_merges) > 3 and len(demo.false_splits) > 3
        for pair in demo.false_merges:
            server.post("split", demo.split(pair))
        for pair in demo.false_splits:
            server.post("merge", demo.merge(pair))
    with site.serve() as server:
        assert partition(demo.truth, server.roots(demo.truth)) == partition(demo.truth, demo.truth.values())
        assert site.run("check", "demo")["roots"] == len(set(demo.truth.values()))


def test_a_click_takes_the_nearest_voxel_in_nanometres(server, demo):
    labels = np.array(CloudVolume(f"file://{demo.folder}/ws", progress=False)[:, :, :])[..., 0]
    root = server.root(demo.false_merges[0][0])
    own = np.argwhere(np.isin(labels, np.array(server.leaves(root), np.uint64)))
    random = np.random.default_rng(1)
    clicks = own[random.choice(len(own), 40)] + random.integers(-9, 10, (40, 3))
    clicks = np.vstack([clicks, own[own[:, 2].argmin()] - [0, 0, 12]])
    found = server.post(
        "supervoxel_lookup", [[root, *((at + demo.offset) * demo.resolution).tolist()] for at in clicks]
    )
    for click, supervoxel in zip(clicks, found, strict=True):
        distances = np.linalg.norm((own - click) * demo.resolution, axis=1)
        assert supervoxel in labels[tuple(own[distances == distances.min()].T)]


def test_roots_by_position_and_the_places_of_contacts(server, demo):
    a, b = demo.false_splits[0]
    roots, coords = server.roots([a, b]), [demo.nm(a).tolist(), demo.nm(b).tolist(), [0, 0, 0]]
    assert server.post("roots_from_coords", {"coords": coords})["root_ids"] == [*roots, 0]
    sites = server.get(f"node/contact_sites_pair/{roots[0]}/{roots[1]}")["contact_sites"]
    assert [area for _, area in sites] == server.get(f"node/{roots[0]}/contact_sites")[str(roots[1])]
    assert server.post("roots_from_coords", [place for place, _ in sites])["root_ids"] == [roots[0]] * len(
        sites
    )


def test_logs_of_a_whole_table_and_the_rollback_of_a_user(server, demo):
    imported = partition(demo.truth, server.roots(demo.truth))
    kept = server.post("merge", demo.merge(demo.false_splits[0]))
    split = server.post("split", demo.split(demo.false_merges[0]))
    ids, (root,) = [kept["operation_id"], split["operation_id"]], set(server.roots(demo.false_splits[0]))

    recent = server.get("tabular_change_log_recent")
    assert (list(recent["operation_id"].values()), list(recent["is_merge"].values())) == (ids, [True, False])
    rows = list(csv.DictReader(server.send("GET", "change_log").text.splitlines()))
    assert [row["action"] for row in rows] == ["merge", "split"]
    assert server.get(f"root/{split['new_root_ids'][0]}/last_edit")["iso"] == rows[1]["timestamp"]
    assert ids[0] in server.get(f"root/{root}/tabular_change_log")["operation_id"].values()
    assert server.get(f"root/{root}/lineage_graph") == server.post(
        "lineage_graph_multiple", {"root_ids": [root]}
    )

    assert (
        server.post("rollback_user", user_id=1, skip_operation_ids=f"[{ids[0]}]")["operation_id"] == ids[1:]
    )
    assert len(set(server.roots(demo.false_splits[0]))) == 1
    assert server.post("rollback_user", user_id=1)["operation_id"] == ids[:1]
    assert partition(demo.truth, server.roots(demo.truth)) == imported
    assert 'status="200"' in server.send("GET", "/metrics").text and server.send("GET", "/healthz").ok


def test_single_edges_can_be_added_and_removed(server, demo):
    a, b = demo.false_splits[0]
    server.post("merge", demo.merge((a, b)))
    root = server.root(a)
    neighbours = {id for edge in server.get(f"node/{root}/subgraph")["nodes"] if a in edge for id in edge}
    far = next(id for id in server.leaves(root) if id >> 26 == a >> 26 and id not in neighbours)
    added = server.post("merge_admin", demo.merge((a, far)), allow_same_segment_merge=True)
    assert sorted([a, far]) in server.get(f"node/{added['new_root_ids'][0]}/subgraph")["nodes"]
    for route in ("undo", "redo"):
        assert server.post(route, {"operation_id": added["operation_id"]})["new_root_ids"]
    removed = server.post("split", demo.split((a, far)), mincut=False)
    assert set(server.leaves(removed["new_root_ids"][0])) == set(server.leaves(root))
    assert server.send("POST", "split", demo.split((a, far)), mincut=False).status_code == 400


@pytest.mark.parametrize(
    ("options", "headers", "expected"),
    [
        ((), {"Host": "lab.example:81"}, "http://lab.example:81"),
        (
            (),
            {"X-Forwarded-Proto": "https", "X-Forwarded-Host": "a.example, b", "X-Forwarded-Prefix": "/cg/"},
            "https://a.example/cg",
        ),
        (
            (),
            {"Host": "lab.example", "X-Forwarded-Port": "8443", "X-Forwarded-Proto": "https"},
            "https://lab.example:8443",
        ),
        ((), {"Forwarded": 'for=x;proto=https;host="lab.example:444"'}, "https://lab.example:444"),
        (("--public-url", "https://lab.example/x/"), {"X-Forwarded-Host": "other"}, "https://lab.example/x"),
    ],
)
def test_the_volume_has_the_right_address_behind_a_proxy(site, demo, options, headers, expected):
    site.load(demo)
    with site.serve(*options) as server:
        info = server.send("GET", "/segmentation/table/demo/info", headers=headers).json()
    assert info["data_dir"] == f"{expected}/data/demo"
