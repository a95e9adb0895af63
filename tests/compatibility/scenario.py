"""The requests that are recorded from a release. Add to them when a route is added.

Changing this file does not change the recordings that exist, because those hold their own requests.
"""

import gzip
import json
import re
import struct
from urllib.parse import urlencode

from .interface import operations
from .tables import ANNOTATIONS, KEY, RESOLUTION, sides

GRAPH = "/segmentation/api/v1/table/old/"
MATERIALIZE = "/materialize/api/v3/datastack/old"
SKELETONS = "/skeletoncache/api/v1/old"
BOUNDS = "0-16_0-16_0-16"
AS_FORM = {"Content-Type": "application/x-www-form-urlencoded"}
AS_PERSON = {"Accept": "text/html"}
COMMANDS = [
    "check old",
    "check sandbox",
    "release list old",
    "release diff old raw proofread",
    "cable --table old",
    "mesh old --settings-only",
    "measure old",
    "nblast scores {root} --table old --spacing 20",
    "evaluate old --root {root}",
]
# The answers of these routes are checked elsewhere, or are refusals by design.
NEVER_SUCCEEDING = re.compile(
    r"/auth/oidc/|/assets/|/provenance|meshes-\{set\}/\{file\}|/openapi.json|/metrics"
)


class Client:
    """Sends requests through a recorder. A reply's varying parts come back as variables."""

    def __init__(self, recorder, token=None):
        self.recorder = recorder
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}

    def answer(self, method, path, body=None, headers=None, varying=(), **query):
        target = path if path.startswith("/") else GRAPH + path
        request = {
            "method": method,
            "target": target + "?" * bool(query) + urlencode(query, safe="<#>,"),
            "headers": {**self.headers, **(headers or {})},
            "body": body.decode("latin-1")
            if isinstance(body, bytes)
            else None
            if body is None
            else json.dumps(body),
        }
        return self.recorder.record(request, varying)

    def ask(self, method, path, body=None, **options):
        answer = self.answer(method, path, body, **options)
        assert answer["status"] < 400, (method, path, answer)
        return answer["body"]

    def get(self, path, body=None, **options):
        return self.ask("GET", path, body, **options)

    def post(self, path, body=None, **options):
        return self.ask("POST", path, body, **options)

    def submit(self, path, **fields):
        return self.answer("POST", path, urlencode(fields, safe="<#>").encode(), AS_FORM)

    def refused(self, method, path, body=None, **options):
        answer = self.answer(method, path, body, **options)
        assert 400 <= answer["status"] < 500, (method, path, answer)


def packed(ids):
    return struct.pack(f"<{len(ids)}Q", *ids)


def read_graph(ada, stored):
    root, pair, supervoxels = stored.root, stored.pairs[0], stored.supervoxels
    for table in ("sandbox", "old"):
        for query in ({"timestamp": stored.first_time}, {"stop_layer": 2}, {"stop_layer": 3}, {}):
            roots = ada.post(f"/segmentation/api/v1/table/{table}/roots", {"node_ids": supervoxels}, **query)
        ada.get(f"/segmentation/api/v1/table/{table}/operations")
    some = {"node_ids": [root, *stored.imported_roots]}
    l2_id = ada.get(f"node/{pair[0][0]}/root", stop_layer=2)["root_id"]
    ada.get(f"node/{pair[0][0]}/root", timestamp=stored.first_time - 0.001)
    ada.post("roots", {"node_ids": [str(pair[0][0]), 0, 5]})
    ada.post("roots", packed(supervoxels[:3]), is_binary=1)
    ada.post("roots_binary", packed(supervoxels))
    ada.post(
        "roots_binary", gzip.compress(packed(supervoxels), mtime=0), headers={"Content-Encoding": "gzip"}
    )
    ada.post("roots_from_coords", {"coords": [pair[0][1:], [-99, 0, 0]]})
    ada.post("roots_from_coords", [pair[1][1:]])
    ada.post("supervoxel_lookup", [[root, *point[1:]] for point in pair])
    for name in ("children", "leaves", "lvl2_graph", "subgraph", "contact_sites"):
        ada.get(f"node/{root}/{name}")
        ada.get(f"node/{root}/{name}", bounds=BOUNDS)
    ada.get(f"node/{root}/leaves", stop_layer=2)
    contacts = ada.get(f"node/{root}/contact_sites", areas_only="false")
    ada.get(f"node/{root}/contact_sites", partners="False")
    for prefix in ("node/", ""):
        ada.post(f"{prefix}leaves_many", some)
        ada.get(f"{prefix}contact_sites_pair/{root}/{min(contacts)}")
    ada.post("leaves_many", {"node_ids": sorted(set(roots["root_ids"]))}, stop_layer=2)
    ada.get(f"l2_chunk_children/{l2_id}")
    ada.get(f"l2_chunk_children/{l2_id}", as_array=1)
    ada.get(f"l2_chunk_children_binary/{l2_id}")
    ada.post("minimal_covering_nodes", {"node_ids": supervoxels[1:]})
    for precision_mode in (0, 1):
        ada.post("graph/find_path", stored.distant, precision_mode=precision_mode)
    ada.post("graph/split_preview", sides(pair))
    ada.post("/l2cache/api/v1/table/old/attributes", {"l2_ids": [l2_id, 5]})
    ada.post("/l2cache/api/v1/table/old/attributes", {"l2_ids": [l2_id]}, attribute_names="size_nm3,pca")


def read_history(ada, stored):
    root, old, first_time = stored.root, stored.imported_roots, stored.first_time
    some = {"node_ids": [root, *old]}
    ada.post("is_latest_roots", some)
    ada.post("is_latest_roots", some, timestamp=first_time - 0.001)
    ada.post("root_timestamps", some)
    ada.post("root_timestamps", some, latest=1)
    ada.get("valid_nodes", some, start_timestamp=first_time)
    ada.post("lineage_graph_multiple", {"root_ids": old})
    ada.get("past_id_mapping", {"root_ids": [root]}, timestamp_past=first_time)
    ada.get("delta_roots", timestamp_past=first_time)
    ada.get("oldest_timestamp", delimiter="T")
    for name in (
        "lineage_graph",
        "last_edit",
        "change_log",
        "merge_log",
        "tabular_change_log",
        "contributors",
        "labels",
    ):
        ada.get(f"root/{root}/{name}")
    ada.get(f"root/{root}/tabular_change_log", filtered=0)
    ada.get(f"root/{root}/contributors", volumes=0)
    ada.get("tabular_change_log_many", some)
    for name in (
        "tabular_change_log_recent",
        "change_log",
        "leaderboard",
        "labels",
        "decisions",
        "published",
        "visibility",
    ):
        ada.get(name)
    ids = [row["operation_id"] for row in ada.get("operations")["operations"]]
    ada.get("operation_details", operation_ids=str(ids))
    ada.get("user_operations", user_id=stored.editor, include_undone=1)
    ada.get("user_operations")
    for form in ("json", "csv", "parquet"):
        ada.get("operations", format=form, limit=7, after=ids[0])
    for query in (
        {"kind": "split,undo"},
        {"user_id": stored.editor},
        {"root_id": root},
        {"bounds": "0-32_0-32_0-16"},
    ):
        ada.get("operations", **query)
    ada.get("labels", kind="cell_type", text="Küster")
    ada.get("events", after=0)
    ada.get("events", headers={"Last-Event-ID": str(ids[1])})
    ada.post("rollback_user", user_id=stored.editor, dry_run=1)
    ada.get("suggestions", kind="merge", limit=3)
    ada.get("suggestions", kind="merge", limit=2, root_id=root, with_tips=1)
    ada.get("suggestions", kind="split", limit=3, with_parts=1, soma_table="types")


def read_files(ada, nobody, stored):
    root = stored.root
    info = ada.get("/segmentation/table/old/info")
    ada.get("/segmentation/table/sandbox/info")
    manifest = f"/meshing/api/v1/table/old/manifest/{root}:0"
    fragments = ada.get(manifest)["fragments"] + ada.get(manifest, {"start_layer": 2})["fragments"][:2]
    ada.get(manifest, prepend_seg_ids=1, return_seg_ids=1, start_layer=2, bounds="0-32_0-32_0-16")
    signed = info["data_dir"].removeprefix("<<url>>").removesuffix("/data/old")
    for client, prefix in ((ada, ""), (nobody, signed)):
        data, chunk = f"{prefix}/data/old", f"{info['scales'][0]['key']}/{BOUNDS}"
        for name in (
            "info",
            chunk,
            f"{info['mesh']}/info",
            *(f"{info['mesh']}/dynamic/{one}" for one in fragments),
        ):
            client.get(f"{data}/{name}")
        client.get(f"{data}/{info['mesh']}/dynamic/{fragments[0].replace(':', '%3A')}")
        client.get(f"{data}/{chunk}", headers={"Range": "bytes=2-9"})
        for name in ("provenance", f"{info['mesh']}/initial/2/0.shard", "absent/file"):
            client.refused("GET", f"{data}/{name}")
        image = client.get(f"{prefix}/image/old/info")["scales"][0]
        sizes = zip(image["size"], image["chunk_sizes"][0], strict=True)
        client.get(f"{prefix}/image/old/{image['key']}/" + "_".join(f"0-{min(pair)}" for pair in sizes))
        for basis in ("graph", "voxels"):
            client.get(f"{prefix}/skeletons/old/{basis}/info")
            client.get(f"{prefix}/skeletons/old/{basis}/{root}")


def read_shapes(ada, stored):
    root, roots = stored.root, {"root_ids": [stored.root, *stored.imported_roots]}
    for name in ("skeleton", "skeleton.swc", "measures"):
        for query in ({}, {"basis": "voxels"}, {"reach": 50, "soma": "100,100,80", "soma_radius": 90}):
            ada.answer("GET", f"root/{root}/{name}", **query)
    ada.post(f"{SKELETONS}/bulk/gen_skeletons", roots)
    files = ["info", "4/info", "get_refusal_list", "query_cache/4/0/2", root, f"4/{root}"]
    for name in files:
        ada.get(f"{SKELETONS}/precomputed/skeleton/{name}")
    for encoding in ("flatdict", "swccompressed"):
        ada.get(f"{SKELETONS}/precomputed/skeleton/4/{root}/{encoding}")
        ada.get(f"{SKELETONS}/async/get_skeleton/4/{root}/{encoding}")
        ada.get(f"{SKELETONS}/bulk/get_skeletons/4/{encoding}/true/{root},5")
        ada.post(f"{SKELETONS}/bulk/get_cached_skeletons/4/{encoding}", {"root_ids": [root]})
    ada.post(f"{SKELETONS}/precomputed/skeleton/exists", {"root_ids": [root, 5]})
    ada.get(f"root/{root}/similar", spacing=20, sigma=100, limit=3)
    ada.post("similar", b"1 0 0 0 0 1 -1\n2 0 200 100 50 1 1", unit=1, spacing=20, sigma=100, score="forward")
    ada.post("nblast", roots, spacing=20, clusters=2)
    ada.post("nblast", roots, spacing=20, score="raw")


def read_annotations(ada, stored):
    root = stored.root
    for name in ("", "/synapses", "/types", "/notes", "/synapses/count"):
        ada.get(ANNOTATIONS + name)
    for name in ("synapses", "types", "notes"):
        ada.get(f"{ANNOTATIONS}/{name}/annotations", annotation_ids="1,2,3,4")
        for form in ({}, {"return_pyarrow": "False"}):
            ada.post(f"{MATERIALIZE}/query", {"table": name}, **form)
            ada.post(f"{MATERIALIZE}/version/2/table/{name}/query", **form)
    for name in ("versions", "metadata"):
        ada.get(f"{MATERIALIZE}/{name}", expired="true")
    for name in ("0", "raw", "2/table/types/metadata", "2/tables/metadata", "2/views", "2/views/schemas"):
        ada.get(f"{MATERIALIZE}/version/{name}")
    for name in ("tables", "table/types/count"):
        ada.get(f"/materialize/api/v2/datastack/old/version/2/{name}")
    join = {"tables": [["notes", "target_id"], ["types", "id"]], "suffixes": ["", "_type"]}
    ada.post(f"{MATERIALIZE}/version/2/query", join, return_pyarrow=0)
    for terms in [
        {"filter_in_dict": {"synapses": {"pre_pt_root_id": [root]}}},
        {"filter_notin_dict": {"synapses": {"nt": ["gaba"]}}, "offset": 1, "limit": 2},
        {"filter_equal_dict": {"synapses": {"size": 3}}, "desired_resolution": [1, 1, 1]},
        {"filter_greater_dict": {"synapses": {"size": 3}}, "filter_less_dict": {"synapses": {"score": 2}}},
        {
            "filter_greater_equal_dict": {"synapses": {"id": 3}},
            "filter_less_equal_dict": {"synapses": {"id": 4}},
        },
        {"filter_regex_dict": {"synapses": {"nt": "^G"}}, "select_columns": ["id", "nt"]},
        {"filter_spatial_dict": {"synapses": {"pre_pt_position": [[0, 0, 0], [15, 15, 15]]}}},
        {"timestamp": stored.first_time, "select_column_map": {"synapses": ["id", "pre_pt_root_id"]}},
        {"timestamp": "2100-01-01T00:00:00", "limit": 1},
        {
            "join_tables": [["synapses", "pre_pt_root_id", "types", "pt_root_id"]],
            "suffix_map": {"types": "_t"},
        },
    ]:
        ada.post(f"{MATERIALIZE}/query", {"table": "synapses", **terms}, return_pyarrow=0)
    ada.post(f"{MATERIALIZE}/query", {"table": "synapses"}, return_pyarrow=0, count=1)
    retired = {
        "table": "synapses",
        "filter_equal_dict": {"synapses": {"pre_pt_root_id": stored.imported_roots[0]}},
    }
    ada.post(f"{MATERIALIZE}/query", retired, return_pyarrow=0, allow_invalid_root_ids=1)
    ada.refused("POST", f"{MATERIALIZE}/query", retired)
    ada.post("/materialize/api/v3/datastack/sandbox/query", {"table": "types"}, return_pyarrow=0)
    ada.get(f"root/{root}/partners")
    ada.get(f"root/{root}/synapse_accuracy", version="proofread", synapse_table="synapses")
    ada.post("connectivity", {"root_ids": stored.imported_roots}, version=1)
    ada.get("releases/raw/diff/2")
    for file in ada.get("releases")["releases"][-1]["files"]:
        ada.get(f"releases/2/{file['name']}")


def read_services(ada, nobody, stored, document):
    """Reads the routes without a table, among them every one that needs no value in its path."""
    for method, path, _ in operations(document):
        is_plain = method == "GET" and "{" not in path and not NEVER_SUCCEEDING.search(path)
        if is_plain and path != "/auth/api/v1/authorize":
            ada.get(path)
    for path in ("/", "/auth/api/v1/session", "/info/api/v2/datastacks", "/segmentation/table/old/info"):
        nobody.get(path)
    ada.get("/info/api/v2/datastack/full/old")
    ada.get("/schema/api/v2/type/synapse")
    ada.get("/auth/api/v1/user", id=f"{stored.editor},1,99")
    ada.get(f"/nglstate/api/v1/{stored.state}")
    nobody.get(f"node/{stored.root}/leaves")
    nobody.get("/", headers=AS_PERSON)
    nobody.get("operations", headers=AS_PERSON, limit=1)
    nobody.get("oldest_timestamp", middle_auth_token=stored.tokens["viewer"])
    nobody.get("oldest_timestamp", headers={"Cookie": f"middle_auth_token={stored.tokens['viewer']}"})
    nobody.get("/auth_info", headers={"X-Forwarded-Proto": "https", "X-Forwarded-Host": "lab.example"})


def route_of(document, request):
    """Returns the first route of the document that a request fits, or None."""
    for method, path, operation in operations(document):
        pattern = re.sub(r"\{\w+\}", "[^/]+", path.replace("{file}", ".+"))
        if method == request["method"] and re.fullmatch(pattern, request["target"].split("?")[0]):
            return method, path, operation
    return None


def vary_parameters(recorder, document):
    """Repeats each read with ids as text, and with a bad value for each parameter of its route.

    A refusal that names the parameter shows that the server really reads it.
    """
    seen = set()
    for request, answer in list(recorder.exchanges):
        if answer["status"] != 200 or not (route := route_of(document, request)):
            continue
        method, path, operation = route
        base, _, query = request["target"].partition("?")
        names = [one["name"] for one in operation["parameters"] if one["in"] == "query"]
        for name in names:
            if name == "int64_as_str" or (method, path, name) not in seen and name != "dry_run":
                seen.add((method, path, name))
                value = "1" if name == "int64_as_str" else "%3F"
                recorder.record({**request, "target": f"{base}?{name}={value}&{query}".removesuffix("&")})


def match_paths(ada, nobody, stored):
    """Pins how a request finds its route."""
    path = f"{GRAPH}node/{stored.root}/children"
    # Empty segments are ignored.
    for target in (path + "/", path.replace("/", "//"), "/healthz///", "//", "/data/old//info/"):
        ada.get(target)
    # A wrong method is answered like an unknown path, before anyone is asked to log in.
    for client in (ada, nobody):
        for method in ("POST", "PUT", "DELETE", "PATCH"):
            client.refused(method, path)
        for target in (
            "merge",
            "/absent",
            "/HEALTHZ",
            "/%68ealthz",
            f"{path}/more",
            "/data/old",
            "/data/old/",
        ):
            client.refused("GET", target)
    for target in (path, "/healthz", "/absent", "merge", "/app"):
        ada.answer("HEAD", target)
    preflight = {"Origin": "https://viewer.example", "Access-Control-Request-Method": "POST"}
    for target in ("merge", "/absent"):
        nobody.ask("OPTIONS", target)
        nobody.ask("OPTIONS", target, headers=preflight)
    ada.get(path, headers={"Origin": "https://viewer.example"})
    # The first route that fits wins, even where a later one has a fixed segment or the path fits several.
    for target in [
        "node/contact_sites_pair/children",
        "node/leaves_many/leaves",
        "releases/1/diff",
        "releases/1/diff/2/more",
        "releases/schedule",
        "/data/old/meshes-",
        "/data/old/meshes-/info",
        "/data/old/meshes-x/info",
        "/data/old/meshes-x/dynamic",
        "/data/old/info/more",
        "/nglstate/api/v1/post",
        "/auth/api/v1/user/token/1",
        f"{SKELETONS}/precomputed/skeleton/exists",
        f"{SKELETONS}/precomputed/skeleton/info/info",
        f"{SKELETONS}/precomputed/skeleton/query_cache/4/0",
        f"{MATERIALIZE}/version/query",
    ]:
        ada.answer("GET", target)
    ada.refused("POST", "/auth/api/v1/user/me", {})
    ada.refused("POST", "/auth/api/v1/user/token/invitation")


def refuse_strangers(clients, stored, document):
    """Sends every guarded route a request from people who lack its permission."""
    lacking = {"edit": ["viewer"], "admin": ["editor"], "any_admin": ["editor"], "site_admin": ["editor"]}
    for method, path, operation in operations(document):
        if (permission := operation["x-permission"]) != "anyone":
            # The sandbox is private.
            target = re.sub(r"\{\w+\}", "1", path.replace("{table}", "sandbox"))
            for name in ["nobody", *lacking.get(permission, [])]:
                clients[name].refused(method, target)
    for name in ("suspended", "revoked"):
        clients[name].refused("GET", "operations")
    clients["viewer"].refused("GET", f"{ANNOTATIONS}/notes")
    clients["nobody"].refused("GET", f"node/{stored.imported_roots[0]}/leaves")
    clients["nobody"].refused("GET", "operations", headers={"Authorization": "Basic eDp5"})


def refuse_bad_requests(ada, stored):
    pair, free = stored.pairs[0], stored.pairs[5]
    for method, path, body, options in [
        ("POST", "merge", b"[[1, 2", {}),
        ("POST", "merge", None, {}),
        ("POST", "merge", pair[:1], {}),
        ("POST", "merge", [pair[0], pair[1][:3]], {}),
        ("POST", "merge", pair, {}),
        ("POST", "merge", free, {"expected_roots": stored.root}),
        ("POST", "merge", free, {"expected_roots": stored.root, "int64_as_str": 1}),
        ("POST", "merge", free, {"headers": KEY}),
        ("POST", "merge", free, {"remesh": "perhaps"}),
        ("POST", "merge", free, {"chebyshev_distance": "far"}),
        ("POST", "merge_admin", free, {"allow_same_segment_merge": "perhaps"}),
        ("POST", "split", {"sources": pair[:1]}, {}),
        ("POST", "split", sides(free), {}),
        ("POST", "split", sides(pair), {"mincut": "perhaps"}),
        ("POST", "batch", {"edits": [{"merge": pair[:1]}]}, {}),
        ("POST", "undo", {"operation_id": 10**6}, {}),
        ("POST", "redo", {"operation_id": -1}, {}),
        ("POST", "rollback_user", None, {}),
        ("POST", "roots", {"node_ids": [1.5]}, {}),
        ("POST", "roots", b"plain", {"headers": {"Content-Encoding": "gzip"}}),
        ("POST", "roots", b"plain", {"headers": {"Content-Encoding": "br"}}),
        ("POST", "roots_binary", b"123", {}),
        ("POST", "labels", {"point": pair[0], "kind": "status", "text": "done"}, {}),
        ("POST", "labels", {"point": pair[0], "kind": "colour", "text": "red"}, {}),
        ("POST", "fork", {"name": "sandbox"}, {}),
        ("POST", "releases", {"name": "raw"}, {}),
        ("POST", "releases", {"title": "x"}, {}),
        ("POST", "releases/schedule", {"every_seconds": 1}, {}),
        ("POST", f"{MATERIALIZE}/query", {"table": "synapses", "filter_odd_dict": {}}, {}),
        ("POST", f"{ANNOTATIONS}/types/annotations", {"annotations": [{"colour": 1}]}, {}),
        ("POST", "/auth/api/v1/invitations", {"name": "Bo"}, {}),
        ("GET", f"{ANNOTATIONS}/gone", None, {}),
        ("GET", "node/5/root", None, {}),
        ("GET", "node/five/root", None, {}),
        ("GET", f"node/{pair[0][0]}/root", None, {"timestamp": 5}),
        ("GET", f"node/{pair[0][0]}/root", None, {"int64_as_str": "perhaps"}),
        ("GET", "delta_roots", None, {}),
        ("GET", "/segmentation/table/absent/info", None, {}),
        ("GET", "/assets/absent.js", None, {}),
        ("GET", "/auth/oidc/start", None, {}),
        ("GET", "/auth/oidc/callback", None, {"code": 1, "state": 2}),
    ]:
        ada.refused(method, path, body, **options)


def edit_graph(ada, bo, stored):
    # Ids are handed out in blocks whose size depends on how quickly the edits come.
    def edit(client, path, body=None, **options):
        return client.post(path, body, varying=["operation_id"], **{"remesh": 0, **options})

    def show(pair):
        ada.post("leaves_many", {"node_ids": ada.post("roots", {"node_ids": [pair[0][0]]})["root_ids"]})

    pair, other = stored.pairs[5], stored.pairs[6]
    assert ada.post("merge", stored.pairs[0], headers=KEY) == stored.first_edit
    merged = edit(bo, "merge", pair)
    show(pair)
    split = edit(bo, "split", sides(pair), expected_roots=merged["new_root_ids"][0], int64_as_str=1)
    edit(bo, "undo", {"operation_id": split["operation_id"]})
    edit(bo, "redo", {"operation_id": split["operation_id"]}, int64_as_str=1)
    edit(ada, "merge_admin", pair, allow_same_segment_merge=1, int64_as_str=1)
    edit(ada, "split", sides(stored.distant), mincut=0)
    edit(bo, "batch", {"edits": [{"merge": other}, {"split": sides(pair)}]}, int64_as_str=1)
    show(other)
    edit(ada, "undo", {"operation_id": stored.first_edit["operation_id"]})
    show(stored.pairs[0])
    edit(ada, "rollback_user", user_id=stored.editor, end_time=stored.last_time)
    edit(ada, "/segmentation/api/v1/table/sandbox/merge", other)
    ada.post("roots", {"node_ids": stored.supervoxels})
    bo.post("/meshing/api/v1/table/old/remeshing", {"new_lvl2_ids": []})
    for style in (0, 1):
        note = {"point": pair[0], "kind": "note", "text": "New"}
        label = bo.post("labels", note, varying=["id"], int64_as_str=style)
        bo.ask("DELETE", f"labels/{label['id']}", varying=["id"], int64_as_str=style)
        decision = {"kind": "merge", "supervoxel_ids": [point[0] for point in pair], "decision": "no"}
        bo.post("decisions", decision, int64_as_str=style)
        for route in ("unpublish", "publish"):
            ada.post(route, {"root_ids": [stored.root]}, int64_as_str=style)
    ada.post("visibility", {"visibility": "public"})
    ada.post("fork", {"name": "second"}, timestamp=stored.first_time)


def edit_annotations(ada, bo):
    table = {
        "table_name": "tags",
        "schema_type": "bound_tag",
        "metadata": {**RESOLUTION, "description": "Tags"},
    }
    rows, row = f"{ANNOTATIONS}/tags/annotations", {"pt": {"position": [1, 2, 3]}, "tag": "new"}
    bo.post(ANNOTATIONS, table)
    bo.ask(
        "PUT",
        ANNOTATIONS,
        {"table_name": "tags", "metadata": {"flat_segmentation_source": "flat", "user_id": 2}},
    )
    ids = ada.post(rows, {"annotations": [row, row]})
    ada.ask("PUT", rows, {"annotations": [{**row, "id": ids[0]}]})
    ada.ask("DELETE", rows, {"annotation_ids": ids[1:]})
    ada.post(
        f"{ANNOTATIONS}/types/annotations", {"annotations": [{"pt_position": [1, 2, 3], "cell_type": "T1"}]}
    )
    ada.post("releases", {"name": "later"}, varying=["sha256", "bytes"])
    ada.ask("DELETE", f"{ANNOTATIONS}/tags")
    ada.post("releases/schedule", {"every_seconds": None})


def edit_accounts(ada, bo, nobody, stored):
    state = bo.post("/nglstate/api/v1/post", {"layers": []}, varying=["state"]).rsplit("/", 1)[1]
    bo.post(f"/nglstate/api/v1/post/{state}", {"title": "replaced"}, varying=["state"])
    bo.get(f"/nglstate/api/v1/{state}")

    invitation = {"name": "Flo", "roles": {"old": "view"}, "affiliation": "Lab", "email": "flo@example.org"}
    user = ada.post("/auth/api/v1/invitations", invitation, varying=["id"])["user"]["id"]
    ada.post(
        f"/auth/api/v1/user/{user}",
        {"roles": {"old": None, "sandbox": "edit"}, "suspended": False},
        varying=["id"],
    )
    link = ada.post(f"/auth/api/v1/user/{user}/invitation")["link"].removeprefix("<<url>>")
    nobody.get(link)
    flo = Client(ada.recorder)
    flo.headers = {"Cookie": nobody.submit(link)["headers"]["set-cookie"].split(";")[0]}
    wish = {"description": "script", "role": "view", "table": "sandbox", "seconds": 9999}
    Client(ada.recorder, flo.post("/auth/api/v1/create_token", wish)).get(
        "/auth/api/v1/user/me", varying=["id"]
    )
    (token,) = flo.get("/auth/api/v1/user/token", varying=["id"])
    flo.ask("DELETE", f"/auth/api/v1/user/token/{token['id']}", varying=["id"])
    flo.submit("/sticky_auth/settings/tokens", description="laptop")
    flo.get("/auth/api/v1/authorize")
    flo.refused("POST", "/auth/logout", headers={"Origin": "https://other.example"})
    flo.post("/auth/logout")
    ada.ask("DELETE", f"/auth/api/v1/user/{user}/credentials")
    ada.submit("/auth/people", name="Gus", table="old", role="edit")
    ada.submit("/auth/people", user=user, suspended="true")
    for token in (stored.tokens["viewer"], stored.tokens["revoked"]):
        nobody.submit("/auth/login?redirect=/viewer", token=token)
    nobody.get("/auth/api/v1/user/me", headers=AS_PERSON, middle_auth_token=stored.tokens["viewer"])
    ada.get("/auth/api/v1/users", varying=["id"])


def clients_of(recorder, stored):
    return {name: Client(recorder, token) for name, token in {**stored.tokens, "nobody": None}.items()}


def reads(recorder, stored, document):
    """Records the requests that change no table."""
    clients = clients_of(recorder, stored)
    ada, nobody = clients["admin"], clients["nobody"]
    read_graph(ada, stored)
    read_history(ada, stored)
    read_files(ada, nobody, stored)
    read_shapes(ada, stored)
    read_annotations(ada, stored)
    read_services(ada, nobody, stored, document)
    vary_parameters(recorder, document)
    match_paths(ada, nobody, stored)
    refuse_strangers(clients, stored, document)
    refuse_bad_requests(ada, stored)
    return recorder.take()


def writes(recorder, stored):
    clients = clients_of(recorder, stored)
    recorder.stored_ids.update(map(str, stored.supervoxels))
    recorder.has_edited = True
    edit_graph(clients["admin"], clients["editor"], stored)
    edit_annotations(clients["admin"], clients["editor"])
    edit_accounts(clients["admin"], clients["editor"], clients["nobody"], stored)
    return recorder.take()


def without_authentication(recorder, stored):
    """Records what differs on a server that runs with `--no-auth`. It changes no table."""
    anyone = Client(recorder)
    for path in (
        "/auth/api/v1/session",
        "/segmentation/table/sandbox/info",
        "/info/api/v2/datastack/full/old",
    ):
        anyone.get(path)
    anyone.refused("GET", "/auth/api/v1/user/me")
    anyone.refused("POST", "merge", stored.pairs[5], headers={"Origin": "https://other.example"})
    return recorder.take()


def unanswered_routes(document, exchanges):
    """Returns the routes for which no success was recorded, and which the test would so not protect."""
    routes = [route_of(document, request) for request, answer in exchanges if answer["status"] < 400]
    answered = {route[:2] for route in routes if route}
    return [
        (method, path)
        for method, path, _ in operations(document)
        if (method, path) not in answered and not NEVER_SUCCEEDING.search(path)
    ]
