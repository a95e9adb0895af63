"""Bad requests get a 4xx reply that names the cause, and change nothing."""

import gzip
import itertools

UNKNOWN_SUPERVOXEL, UNKNOWN_ROOT = (1 << 56) + 999_999, (5 << 56) + 7


def test_each_fault_is_named(server, demo):
    a, b = demo.false_splits[0]
    root, here, there = server.root(a), demo.point(a), demo.point(b)
    zipped = {"headers": {"Content-Encoding": "gzip"}}
    cases = [
        ("POST", "merge", b"[[1, 2", {}, 400, "not valid JSON"),
        ("POST", "merge", b"", {}, 400, "not valid JSON"),
        ("POST", "merge", b"[" * 100_000, {}, 400, "the body"),
        ("POST", "merge", [here], {}, 400, "two points"),
        ("POST", "merge", [here, there[:3]], {}, 400, "[id, x, y, z]"),
        ("POST", "merge", [here, [float(b), *there[1:]]], {}, 400, "whole number"),
        ("POST", "merge", [here, [b, 1e300, 0, 0]], {}, 400, "outside the volume"),
        ("POST", "merge", [here, [b, float("nan"), 0, 0]], {}, 400, "not valid JSON"),
        (
            "POST",
            "merge",
            [here, [UNKNOWN_SUPERVOXEL, *there[1:]]],
            {"chebyshev_distance": 9},
            404,
            str(UNKNOWN_SUPERVOXEL),
        ),
        ("POST", "merge", [here, [UNKNOWN_ROOT, *there[1:]]], {}, 404, str(UNKNOWN_ROOT)),
        ("POST", "merge", [here, [root, -5000, -5000, -5000]], {}, 400, "click closer"),
        ("POST", "merge", [here, here], {}, 400, "both points"),
        ("POST", "split", {"sources": [here], "sinks": []}, {}, 400, "each side"),
        ("POST", "split", {"sources": [here]}, {}, 400, "sinks"),
        ("POST", "split", {"sources": [here], "sinks": [there]}, {}, 400, "one root"),
        ("POST", "split", {"sources": [here] * 1001, "sinks": [there]}, {}, 400, "at most 1000"),
        ("POST", "undo", {"operation_id": 77}, {}, 404, "operation 77"),
        ("POST", "redo", {"operation_id": -1}, {}, 400, "whole number"),
        ("POST", "roots_binary", b"123", {}, 400, "8 bytes"),
        ("POST", "roots_binary", bytes(8 * 5_000_001), {}, 400, "at most 5000000"),
        ("POST", "roots", b'{"node_ids":[' + b"0," * 5_000_000 + b"0]}", {}, 400, "at most 5000000"),
        ("POST", "roots_binary", bytes(129 << 20), {}, 413, "128 MiB"),
        ("POST", "roots_binary", gzip.compress(bytes(129 << 20), 1), zipped, 413, "128 MiB"),
        ("POST", "roots_binary", b"not zipped", zipped, 400, "gzip"),
        ("POST", "root_timestamps", {"node_ids": [UNKNOWN_ROOT]}, {}, 404, str(UNKNOWN_ROOT)),
        ("GET", f"node/{UNKNOWN_SUPERVOXEL}/root", None, {}, 404, str(UNKNOWN_SUPERVOXEL)),
        ("GET", f"node/{1 << 64}/root", None, {}, 400, "not an id"),
        ("GET", f"node/{a}/root", None, {"timestamp": 5}, 400, "did not exist yet"),
        ("GET", f"node/{a}/root", None, {"timestamp": 1.8e12}, 400, "timestamp must be a time in seconds"),
        ("GET", f"node/{a}/root", None, {"timestamp": "nan"}, 400, "timestamp"),
        ("GET", f"node/{a}/root", None, {"stop_layer": -1}, 400, "stop_layer"),
        ("GET", f"node/{root}/leaves", None, {"bounds": "9-1_0-1_0-1"}, 400, "bounds"),
        ("GET", f"node/{root}/leaves", None, {"bounds": f"0-{1 << 63}_0-1_0-1"}, 400, "bounds"),
        ("GET", f"root/{a}/change_log", None, {}, 404, f"no root {a}"),
        ("GET", "operation_details", None, {"operation_ids": "one"}, 400, "operation_ids"),
        ("GET", f"/meshing/api/v1/table/demo/manifest/{UNKNOWN_ROOT}:0", None, {}, 404, str(UNKNOWN_ROOT)),
        ("POST", "merge", [here, there], {"remesh": "perhaps"}, 400, "remesh"),
        ("POST", "merge", [here, there], {"expected_roots": "all"}, 400, "expected_roots"),
        ("POST", "batch", {"edits": [{"merge": [here]}]}, {}, 400, "edits[0]"),
        ("POST", "batch", {"edits": [{"undo": 1}]}, {}, 400, "undo"),
        (
            "POST",
            "batch",
            {"edits": [{"merge": [here, there]}, {"merge": [here, [there[0] + 99999, 0, 0, 0]]}]},
            {},
            400,
            "edits[1]",
        ),
        ("POST", "batch", {"edits": []}, {}, 400, "nothing"),
        ("GET", "operations", None, {"kind": "mend"}, 400, "kind"),
        ("GET", "operations", None, {"format": "xls"}, 400, "format"),
        ("GET", "operations", None, {"limit": 0}, 400, "limit"),
        ("GET", "events", None, {"after": 99}, 404, "99"),
        ("POST", "labels", {"point": here, "kind": "status", "text": "done"}, {}, 400, "proofread"),
        ("DELETE", "labels/5", None, {}, 404, "label"),
        ("POST", "fork", {"name": "demo"}, {}, 400, "exists"),
        ("POST", "fork", {"name": "../x"}, {}, 400, "name"),
        ("POST", "publish", {"root_ids": [root, 5]}, {}, 404, "5"),
        ("POST", "supervoxel_lookup", [[UNKNOWN_SUPERVOXEL, 0, 0, 0]], {}, 404, str(UNKNOWN_SUPERVOXEL)),
        ("GET", "merge", None, {}, 404, "no route GET"),
        ("GET", "/segmentation/table/other/info", None, {}, 404, "no table other"),
        ("GET", "/data/demo/..%2Fdataset.yml", None, {}, 404, "no file"),
        ("GET", "/data/demo/16_16_40/..%2F..%2Fdataset.yml", None, {}, 404, "no file"),
    ]
    before = server.roots(demo.truth)
    for method, path, body, options, status, cause in cases:
        reply = server.send(method, path, body, **options)
        assert (reply.status_code, reply.headers["Content-Type"]) == (status, "application/json"), reply.text
        assert cause in reply.json()["message"], path
    assert server.roots(demo.truth) == before
    # No refusal used up an operation id, or left a lock.
    assert server.post("merge", [here, there])["operation_id"] == 1


def test_no_mixture_of_odd_ids_and_parameters_is_a_server_error(server, demo):
    lone = next(root for root in server.roots(demo.truth) if len(server.leaves(root)) == 1)
    (supervoxel,) = server.leaves(lone)
    real = [
        lone,
        supervoxel,
        server.root(supervoxel, stop_layer=2),
        *server.get(f"node/{server.root(demo.false_merges[0][0])}/children")["children_ids"][:1],
    ]
    ids = [
        0,
        1,
        (1 << 64) - 1,
        (2 << 56) - 1,
        2 << 56,
        (3 << 56) - 1,
        (6 << 56) - 1,
        6 << 56,
        UNKNOWN_ROOT,
        *real,
    ]
    queries = [
        {},
        {"stop_layer": 0, "timestamp": 0, "timestamp_past": 2e11, "timestamp_future": 0, "latest": 1},
        {"stop_layer": 255, "bounds": f"-{1 << 40}-{1 << 40}_-9-{1 << 40}_0-{1 << 40}", "precision_mode": 0},
        {"stop_layer": 1, "bounds": "0-0_0-0_0-0", "timestamp": 2e11, "filtered": 0, "areas_only": 0},
    ]
    of_node = ["root", "children", "leaves", "lvl2_graph", "subgraph", "contact_sites"]
    of_root = ["change_log", "merge_log", "lineage_graph", "tabular_change_log", "last_edit"]
    with_ids = [
        "roots",
        "leaves_many",
        "minimal_covering_nodes",
        "is_latest_roots",
        "root_timestamps",
        "lineage_graph_multiple",
    ]
    for id, query in itertools.product(ids, queries):
        point, body = demo.point(supervoxel, str(id)), {"node_ids": [id, id]}
        calls = [
            *(("GET", f"node/{id}/{name}", None) for name in of_node),
            *(("GET", f"root/{id}/{name}", None) for name in of_root),
            *(
                ("GET", path, None)
                for path in (f"l2_chunk_children/{id}", f"node/contact_sites_pair/{id}/{lone}")
            ),
            *(("GET", name, body) for name in ("valid_nodes", "past_id_mapping", "tabular_change_log_many")),
            ("GET", f"/meshing/api/v1/table/demo/manifest/{id}:0", None),
            *(("POST", name, body) for name in with_ids),
            *(("POST", name, [point, point]) for name in ("merge", "graph/find_path", "supervoxel_lookup")),
            ("POST", "split", {"sources": [point], "sinks": [demo.point(supervoxel)]}),
        ]
        for method, path, sent in calls:
            reply = server.send(method, path, sent, **query)
            assert reply.status_code in (200, 400, 404), (path, id, query, reply.text)
            if id == lone and not query and path not in ("merge", "split") and "l2_chunk" not in path:
                assert reply.ok, reply.text
